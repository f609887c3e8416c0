"""Algorithm 1, in `dld.py`, and its four rivals. Each yields a `State` an iteration."""
