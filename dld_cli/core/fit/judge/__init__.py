"""What a fit and its scan say about each other."""
