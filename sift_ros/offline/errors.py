"""The error of the offline tools."""

from sift_ros.core import SiftError


class InputError(SiftError):
    """A recording cannot be read, or does not hold what was asked for."""
