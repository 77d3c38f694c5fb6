"""Jobs and tools that the scripts, the studies and the benchmarks share."""
