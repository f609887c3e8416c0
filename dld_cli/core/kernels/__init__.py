"""Compiled inner loops, on float32 clouds cut into tiles of one vector each (see `tiles`)."""
