"""Working with readings that are already on disk, whether a run or a lab's own log."""
