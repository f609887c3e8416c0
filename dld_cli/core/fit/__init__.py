"""Fitting a shape model to one target."""
