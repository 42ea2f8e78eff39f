"""A profile's devices, open and locked, with the run that is being written."""
