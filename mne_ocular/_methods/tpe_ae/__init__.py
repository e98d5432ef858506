"""Outer product expansion with absolute error."""
