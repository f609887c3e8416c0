"""`dld register` on files. It begins in `command.py`."""
