"""Equations that are linear in their parameters."""
