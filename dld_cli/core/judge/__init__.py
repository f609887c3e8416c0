"""Evidence and verdict. It knows a fit, and not how the fit was found."""
