"""The checks of records and of models, and the defaults that they choose."""
