"""Turntables, masts, stages, and a person who moves things by hand."""
