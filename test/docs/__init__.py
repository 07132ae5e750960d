"""The code in the manual, run as it stands there."""
