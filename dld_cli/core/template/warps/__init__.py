"""What moves a template's points towards a scan. `warp.py` says what all have in common."""
