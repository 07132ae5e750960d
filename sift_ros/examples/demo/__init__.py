"""`scripts/demo`: the runner, and what the examples share."""
