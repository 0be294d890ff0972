"""Kernels of the multilevel method: its groups, its coarse matrices and its cycle."""
