"""From a selection to a sample. The database filters and groups."""
