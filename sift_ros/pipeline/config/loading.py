"""Settings from a parameter file, outside ROS."""

import os
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path

from sift_ros.core import SettingError
from sift_ros.pipeline.config.parameter_file import (
    Sections,
    has_settings,
    is_for_commands,
    is_for_estimator,
    read_sections,
    select,
)
from sift_ros.pipeline.config.robot_description import with_urdf_beside
from sift_ros.pipeline.config.settings import (
    DEFINITIONS,
    Settings,
    is_ros_parameter,
    parse_settings,
)


def load_settings(
    path: str | os.PathLike[str] | None,
    overrides: Mapping[str, object] | None = None,
    *,
    node: str | None = None,
    warn: Callable[[str], object] = warnings.warn,
) -> Settings:
    """Read the parameter file that the nodes take.

    Args:
        path: The file, or None for the defaults.
        overrides: Parameters by name, which win over the file's.
        node: Whose parameters to take, if the file has those of several estimators.
        warn: Takes what is doubtful about the file.

    Raises:
        SettingError: With the file, the line or the parameter, and the cure.

    >>> settings = load_settings("config/diff_drive.yaml", {"forgetting_factor": 0.98})
    >>> settings.forgetting_factor, len(settings.model_inputs)
    (0.98, 2)
    """
    paths = [] if path is None else [Path(path)]
    values = _values_for(paths[0], node, warn) if paths else {}
    return with_urdf_beside(parse_settings({**values, **(overrides or {})}), paths)


def estimator_name(path: Path, sections: Sections, node: str | None) -> str:
    """The node that a file speaks to: `node`, or its only named estimator, or the default."""
    named = [name for name in sections if name != "/**" and is_for_estimator(name, sections[name])]
    if node is None and len(choices := named or _in_doubt(sections)) > 1:
        raise SettingError(f"{path} is for several nodes; choose with --node: {', '.join(choices)}")
    return node or (named[0] if named else "/sift_estimator")


def _values_for(path: Path, node: str | None, warn: Callable[[str], object]) -> dict[str, object]:
    """Those of the named node, or else of the file's one estimator."""
    sections = read_sections(path)
    if node is not None:
        return select([sections], node).values
    name = estimator_name(path, sections, None)
    try:
        values, ignored = select([sections], name)
    except SettingError as error:
        raise SettingError(f"{path}: {error}, or give --node") from None
    for name in _in_doubt(sections):
        if name in ignored:
            warn(f"{path}: {name} is taken for another node; if it is not, give --node")
    return values


def _in_doubt(sections: Sections) -> list[str]:
    """The named sections that hold nothing but what an estimator could take."""
    return [
        name
        for name, values in sections.items()
        if name != "/**"
        and not is_for_commands(name)
        and has_settings(values)
        and all(key in DEFINITIONS or is_ros_parameter(key) for key in values)
    ]
