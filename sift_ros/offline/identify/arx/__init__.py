"""Finds an ARX model in a whole log, by the error of its free run."""
