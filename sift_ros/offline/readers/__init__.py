"""Bags and tables, and one stream of signals from either."""
