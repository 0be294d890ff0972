"""Kernels of the Cholesky factorisation. Rows are numbered in 32 bits, entries of L in 64."""
