"""Measuring a bench's own properties: settling, noise, offsets, states and stuck elements."""
