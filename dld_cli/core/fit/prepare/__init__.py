"""A model and a target, made ready for fitting."""
