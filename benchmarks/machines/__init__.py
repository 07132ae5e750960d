"""The simulated machines. Benchmarks and tests import them, and they import neither."""
