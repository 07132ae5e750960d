"""Saving and loading what an estimator has learned."""
