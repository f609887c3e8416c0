"""One template onto one scan: features, warps and projection. `build` and `register --refine` both call it.

Start with `fitting.py`.
"""
