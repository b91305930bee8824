"""Events, and the rules that turn a unit's events into lives. No database here."""
