"""Finds an ARX model in a whole log at once, by the error of its free run."""
