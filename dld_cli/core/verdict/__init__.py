"""Findings, and the rules by which `register` and `build` come to them."""
