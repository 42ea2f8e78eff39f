"""Drivers for transmitters."""
