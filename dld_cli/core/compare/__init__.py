"""How one scan differs from what is expected of it."""
