"""Estimates and tests that assume no life distribution."""
