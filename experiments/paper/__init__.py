"""The studies of O. Hirose, "Dependent landmark drift" (arXiv:1711.06588), one module each."""
