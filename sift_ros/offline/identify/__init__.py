"""Finds a model in a whole log, and says how far off it may be."""
