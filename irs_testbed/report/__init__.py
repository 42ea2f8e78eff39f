"""One self-contained page about a run or a log: `findings`, drawn as `charts`, set in `page`."""
