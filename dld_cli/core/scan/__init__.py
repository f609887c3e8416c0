"""A scan made ready, with no model in sight."""
