"""Profiles and calibration files: YAML in, checked settings out."""
