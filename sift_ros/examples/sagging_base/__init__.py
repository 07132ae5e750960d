"""A simulated mobile base, taken the whole way from a log to a trusted model."""
