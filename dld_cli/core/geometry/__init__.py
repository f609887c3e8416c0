"""Shapes, meshes, similarities, distances, metrics and damage."""
