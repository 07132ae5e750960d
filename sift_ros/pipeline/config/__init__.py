"""The settings, the kinds of value that they take, and parameter files."""
