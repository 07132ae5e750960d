"""Commands that move an unknown machine so that its log shows a model."""

from sift_ros.control.excitation.generator import Ending, Excitation

__all__ = ["Ending", "Excitation"]
