"""Slow checks against independent tools and against simulated truth. See docs/validation.md."""
