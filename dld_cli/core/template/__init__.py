"""One template onto one scan, for `build` and for `register`. It begins in `base.py`."""
