"""Fits equations to a whole log."""
