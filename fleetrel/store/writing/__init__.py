"""The write path: checking new events against the log, and appending them."""
