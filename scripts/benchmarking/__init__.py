"""What the benchmarks share: their systems, weather years and tables."""
