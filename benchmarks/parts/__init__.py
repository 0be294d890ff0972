"""Benchmarks of single parts of spcd. Run one as `make bench SCRIPT=parts.costs`."""
