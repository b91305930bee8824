"""The append-only event log and its projection, on SQLite or PostgreSQL."""
