"""The estimator's node."""
