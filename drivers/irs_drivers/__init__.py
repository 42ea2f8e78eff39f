"""The built-in drivers. They register through entry points, like any plugin."""
