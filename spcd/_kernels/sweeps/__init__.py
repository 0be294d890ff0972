"""Whole sweeps over a sparse matrix: its tiled layout, and the loops that run on it."""
