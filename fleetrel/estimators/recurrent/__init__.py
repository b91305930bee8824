"""Models of units that fail and are repaired again and again."""
