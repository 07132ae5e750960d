"""Finds an arm's tare in a run without a payload."""
