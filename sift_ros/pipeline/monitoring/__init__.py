"""What can be said about a running estimator: its health, its spectrum, and trust."""
