"""What fits and studies leave on disk."""
