"""Upgrading, verifying, copying, backing up and sharding a store."""
