"""Simulated comparisons of every scheme on the same draws. docs/benchmarks.md has the results."""
