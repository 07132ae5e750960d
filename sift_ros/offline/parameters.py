"""Settings from a parameter file and the command line, and back to a file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from sift_ros.core import SettingError
from sift_ros.pipeline import Settings, parse_settings
from sift_ros.pipeline.config.parameter_file import has_settings, read_sections, select
from sift_ros.pipeline.config.settings import to_parameters
from sift_ros.pipeline.state.atomic import replacing


def load_settings(
    path: Path | None, overrides: Sequence[str] = (), node: str | None = None
) -> Settings:
    """The file's values for one node, then each `name=value`."""
    values: dict[str, object] = {}
    if path is not None:
        sections = read_sections(path)
        named = [name for name in sections if name != "/**" and has_settings(sections[name])]
        if node is None and len(named) > 1:
            raise SettingError(
                f"{path} is for several nodes; choose with --node: {', '.join(named)}"
            )
        values = select([sections], node or (named[0] if named else "/sift_estimator")).values
    for override in overrides:
        name, equals, value = override.partition("=")
        if not equals:
            raise SettingError(f"--set {override}: write name=value, as in --set epsilon=1e-3")
        values[name.strip().removesuffix(":")] = value
    return parse_settings(values)


def write_settings(path: Path, settings: Settings, comment: str) -> None:
    """A file with every parameter, for a node of any name."""
    nested: dict[str, object] = {}
    model: dict[str, object] = {}
    for name, value in to_parameters(settings).items():
        prefix, _, key = name.rpartition(".")
        (model if prefix else nested)[key] = value
    if settings.model_outputs:
        nested["model"] = model
    document = {"/**": {"ros__parameters": nested}}
    text = yaml.dump(
        document, Dumper=_Dumper, sort_keys=False, default_flow_style=False, allow_unicode=True
    )
    with replacing(path) as partial:
        partial.write_text(f"# {comment}\n{text}", encoding="utf-8")


class _Dumper(yaml.SafeDumper):
    def represent_list(self, data: Any) -> Any:
        """On one line, with names in quotes: ROS would read a bare `y` or `1e3` as no name."""
        node = self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=True)
        for value, item in zip(data, node.value, strict=True):
            item.style = '"' if isinstance(value, str) else None
        return node

    def ignore_aliases(self, data: Any) -> bool:
        return True  # ROS does not read them


_Dumper.add_representer(list, _Dumper.represent_list)
