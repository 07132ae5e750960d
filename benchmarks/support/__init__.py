"""What several benchmarks share, and some tests. The scripts are one folder up."""
