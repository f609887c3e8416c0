"""Synthetic sample shapes, and the code that makes them."""
