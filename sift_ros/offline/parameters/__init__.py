"""Reading, editing and writing parameter files."""

from sift_ros.offline.parameters.files import load_settings, write_settings

__all__ = ["load_settings", "write_settings"]
