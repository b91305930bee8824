"""Life distributions, their fits and their confidence intervals."""
