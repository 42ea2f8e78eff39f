"""Simulated channels and in-process devices. Nothing that estimates or decides imports this."""
