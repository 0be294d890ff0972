"""Compiled loops: typed arrays in, no GIL, no policy."""
