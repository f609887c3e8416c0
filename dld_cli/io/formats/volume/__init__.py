"""Volumes of labels or intensities. Each format's header gives a `Grid`, and `surface_of` makes that a shape."""
