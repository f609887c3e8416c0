"""`register`: a model onto one scan. It begins in `fitter.py`."""
