"""A simulated arm that picks up a load."""
