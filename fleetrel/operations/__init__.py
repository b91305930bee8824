"""The commands that change or move records, and those that show them as they are."""
