"""Drivers for surfaces."""
