"""Filters that the kinds of model share."""
