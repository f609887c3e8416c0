"""Lengths, angles, areas and volumes of fits."""
