"""Checks whether a bench is ready for a campaign, and recommends settings."""
