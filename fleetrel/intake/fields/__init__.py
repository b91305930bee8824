"""Which column holds each field, and reading that column as text, words, dates or numbers."""
