"""What one cell says: a date, a number, a word, or nothing."""
