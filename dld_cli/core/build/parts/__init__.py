"""`build --parts`: each part is built by itself, and then all are joined, in `assembly.py`."""
