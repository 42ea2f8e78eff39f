"""One module per kind of file. Each gives rows of text cells, or columns."""
