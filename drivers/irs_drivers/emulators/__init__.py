"""Byte-level stand-ins for devices, as strict as their firmware, on ptys and loopback only."""
