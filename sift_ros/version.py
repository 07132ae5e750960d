"""The version, which is written only in package.xml."""

from pathlib import Path
from xml.etree import ElementTree


def version() -> str:
    """As in 0.2.0."""
    here = Path(__file__).parent
    # colcon puts a copy beside this file, and a checkout has it one folder up.
    for path in here / "package.xml", here.parent / "package.xml":
        if path.is_file() and (package := ElementTree.parse(path)).findtext("name") == "sift_ros":
            return package.findtext("version", "")
    from importlib import metadata

    return metadata.version("sift_ros")  # setup.py has taken it from there
