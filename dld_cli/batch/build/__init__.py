"""`dld build` on files. It begins in `command.py`."""
