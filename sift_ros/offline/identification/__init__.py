"""Replaying a recording, scoring a model on it, and searching for the best one."""
