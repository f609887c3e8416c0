"""From many starts to one hypothesis, at low resolution."""
