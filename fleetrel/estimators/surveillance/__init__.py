"""Failures that a fleet's ages and earlier history did not predict. See docs/alerts.md.

Time is in days up to the as-of date, cut into calendar months. A run is the months from one of
them to the end, and each is judged only by what came before it.
"""
