"""Reading the append-only log: its fleets, events, corrections and renames."""
