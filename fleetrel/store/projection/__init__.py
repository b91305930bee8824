"""The tables that are derived from the log, and kept in step with it."""
