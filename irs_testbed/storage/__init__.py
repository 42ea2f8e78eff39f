"""Runs on disk: writing and reading them."""
