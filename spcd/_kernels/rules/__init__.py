"""Kernels of the rules that step along one coordinate at a time."""
