"""Forecasts of the failures among running units."""
