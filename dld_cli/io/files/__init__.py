"""Files as bytes: their faults, limits and containers, the options for reading them, and atomic writing."""
