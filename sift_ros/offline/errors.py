"""The error of the offline tools."""

from sift_ros.core import SiftError


class InputError(SiftError):
    """A recording cannot be read, or does not hold what was asked for."""


class MissingSignalError(InputError):
    """A recording has no such column or topic."""

    def __init__(self, text: str, signal: str = "") -> None:
        super().__init__(text)
        self.signal = signal
