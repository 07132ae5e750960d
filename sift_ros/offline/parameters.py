"""Settings from a parameter file and the command line, and back to a file."""

from collections.abc import Sequence
from pathlib import Path

from sift_ros.core import SettingError
from sift_ros.offline import terminal
from sift_ros.offline.parameter_text import new_section
from sift_ros.pipeline import Settings, parse_settings
from sift_ros.pipeline.config.parameter_file import (
    Sections,
    has_settings,
    is_for_estimator,
    read_sections,
    select,
)
from sift_ros.pipeline.config.robot_description import with_urdf_beside
from sift_ros.pipeline.config.settings import DEFINITIONS, is_ros_parameter, to_parameters
from sift_ros.pipeline.state.atomic import replacing


def load_settings(
    path: Path | None, overrides: Sequence[str] = (), node: str | None = None
) -> Settings:
    """The file's values for one node, then each `name=value`."""
    values: dict[str, object] = {}
    if path is not None:
        values = _values_for(path, node)
    for override in overrides:
        name, equals, value = override.partition("=")
        if not equals:
            raise SettingError(f"--set {override}: write name=value, as in --set epsilon=1e-3")
        values[name.strip().removesuffix(":")] = value
    return with_urdf_beside(parse_settings(values), [path] if path else [])


def estimator_name(path: Path, sections: Sections, node: str | None) -> str:
    """The node that a file speaks to: `node`, or its only named estimator, or the default."""
    named = [name for name in sections if name != "/**" and is_for_estimator(name, sections[name])]
    if node is None and len(choices := named or _in_doubt(sections)) > 1:
        raise SettingError(f"{path} is for several nodes; choose with --node: {', '.join(choices)}")
    return node or (named[0] if named else "/sift_estimator")


def _values_for(path: Path, node: str | None) -> dict[str, object]:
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
            terminal.warn(f"{path}: {name} is taken for another node; if it is not, give --node")
    return values


def _in_doubt(sections: Sections) -> list[str]:
    """The named sections that hold nothing but what an estimator could take."""
    return [
        name
        for name, values in sections.items()
        if name != "/**"
        and has_settings(values)
        and all(key in DEFINITIONS or is_ros_parameter(key) for key in values)
    ]


def every_value(settings: Settings) -> dict[str, object]:
    """Each parameter by name. Those of a model stand only if one of them is set."""
    values, defaults = to_parameters(settings), to_parameters(Settings())
    model = [name for name in values if name.startswith("model.")]
    if all(values[name] == defaults.get(name) for name in model):
        return {name: value for name, value in values.items() if name not in model}
    return values


def write_settings(path: Path, settings: Settings, comment: str) -> None:
    """A file with every parameter, for a node of any name."""
    text = new_section("/**", every_value(settings), {})
    with replacing(path) as partial:
        partial.write_text(f"# {comment}\n{text}", encoding="utf-8")
