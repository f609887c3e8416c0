"""From that hypothesis to the fit, on every point."""
