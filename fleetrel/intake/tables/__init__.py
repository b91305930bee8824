"""Finding the table among a file's rows, and loading the columns that an import reads."""
