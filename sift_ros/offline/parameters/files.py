"""Settings from a parameter file and the command line, and back to a file."""

from collections.abc import Sequence
from pathlib import Path

from sift_ros.core import SettingError
from sift_ros.offline import terminal
from sift_ros.offline.parameters.text import new_section
from sift_ros.pipeline import Settings
from sift_ros.pipeline.config import loading
from sift_ros.pipeline.config.settings import to_parameters
from sift_ros.pipeline.state.atomic import replacing


def load_settings(
    path: Path | None, overrides: Sequence[str] = (), node: str | None = None
) -> Settings:
    """The file's values for one node, then each `name=value`."""
    values: dict[str, object] = {}
    for override in overrides:
        name, equals, value = override.partition("=")
        if not equals:
            raise SettingError(f"--set {override}: write name=value, as in --set epsilon=1e-3")
        values[name.strip().removesuffix(":")] = value
    return loading.load_settings(path, values, node=node, warn=terminal.warn)


def every_value(settings: Settings) -> dict[str, object]:
    """Each parameter by name. Those of a section such as `model.` stand only if one is set."""
    values, defaults = to_parameters(settings), to_parameters(Settings())
    used = {name.partition(".")[0] for name in values if values[name] != defaults.get(name)}
    return {name: x for name, x in values.items() if "." not in name or name.split(".")[0] in used}


def write_settings(path: Path, settings: Settings, comment: str) -> None:
    """A file with every parameter, for a node of any name."""
    text = new_section("/**", every_value(settings), {})
    with replacing(path) as partial:
        partial.write_text(f"# {comment}\n{text}", encoding="utf-8")
