"""What the benchmarks share: the systems, the peers, the stopwatch and the reports."""
