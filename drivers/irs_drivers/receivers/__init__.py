"""Drivers for instruments that read power."""
