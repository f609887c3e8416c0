"""Starts, and the race between them."""
