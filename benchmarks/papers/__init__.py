"""The experiments of the papers. Run one as `make bench SCRIPT=papers.arcsine`."""
