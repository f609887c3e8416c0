"""Benchmarks and studies. Not installed with the package."""
