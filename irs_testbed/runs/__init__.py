"""Runs on disk: writing, reading and exporting them."""
