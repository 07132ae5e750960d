"""The parameter file that a command writes, which may already hold a user's own lines."""

import hashlib
import os
import re
from collections.abc import Mapping
from pathlib import Path

from sift_ros.core import SettingError
from sift_ros.offline import terminal
from sift_ros.offline.errors import InputError
from sift_ros.offline.parameters.text import new_section, set_values
from sift_ros.pipeline import Settings, parse_settings
from sift_ros.pipeline.config.loading import estimator_name
from sift_ros.pipeline.config.parameter_file import has_settings, read_sections, select
from sift_ros.pipeline.config.settings import is_ros_parameter, to_parameters
from sift_ros.pipeline.state.atomic import replacing

# These say how the node is run, not what it estimates. A user may add them to a written file.
_OPERATION = {
    *("autostart", "diagnostics_rate", "executor", "input_timeout", "queue_depth"),
    *("reliability", "reset_on_time_jump", "state_file", "state_save_period"),
}
_STAMP = "# sift may replace these settings while their checksum is "
# The comments at the very top, up to a stamp; or the one line with which release 0.1 began.
_HEADER = re.compile(
    rf"(?:# sift: .*\n)*{_STAMP}(\w+)\.\n"
    r"|# (?:Tuned by `sift tune` on .*|The settings printed in the paper\.)\n"
)


class ParameterOutput:
    """Other nodes' sections, foreign parameters and comments stay as they are. An estimator's
    settings are replaced only if sift wrote them, or if the file is the command's own `source`.

    Raises:
        InputError: Writing there would destroy something.
    """

    def __init__(self, path: Path, source: Path | None = None, node: str | None = None) -> None:
        self.path, self._source, self._node = path, source, node
        self._in_place = bool(source and path.exists() and path.samefile(source))
        self._read()

    def write(
        self, values: Mapping[str, object], comment: str, notes: Mapping[str, str] | None = None
    ) -> None:
        """Make the file give these values, and the default for any other setting."""
        text, section, held = self._read()
        defaults = to_parameters(Settings())
        wanted = defaults | dict(values)
        if not self._in_place:
            kept = {name for name in _OPERATION & held.keys() if wanted[name] == defaults[name]}
            wanted |= {name: held[name] for name in kept}
            values = {name: value for name, value in values.items() if name not in kept}
        wanted = _parsed(wanted)
        if has_settings(held):
            before = _parsed(held)
            values = {name: value for name, value in wanted.items() if value != before.get(name)}
        if text:
            body = set_values(text, section, values, notes or {})
        else:
            body = new_section(section, {**values, **self._foreign()}, notes or {})

        self.path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(self.path) as partial:
            partial.write_text(body, encoding="utf-8")
            written = self._held(partial)[1]
            if _parsed(written) != wanted:
                raise self._refusal("has sections that override each other")
            header = "".join(f"# sift: {terminal.one_line(x)}\n" for x in comment.splitlines())
            # A user's own settings do not become sift's by being tuned.
            stamp = "unknown" if self._in_place and not self._is_ours else _checksum(written)
            ending = "\r\n" if text and b"\r\n" in self.path.read_bytes() else "\n"
            partial.write_text(f"{header}{_STAMP}{stamp}.\n{body}", "utf-8", newline=ending)

    def _read(self) -> tuple[str, str, dict[str, object]]:
        """The text without sift's header, the section to write, and the settings it gives now."""
        self._is_ours = False
        if self.path.exists() and not self.path.is_file():
            raise InputError(f"--output {self.path} must name a parameter file, as robot.yaml")
        folder = next(each for each in self.path.absolute().parents if each.exists())
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(f"--output {self.path}: {folder} is no folder that can be written")
        if not self.path.exists() or not self.path.stat().st_size:
            return "", "/**", {}
        try:
            section, held = self._held(self.path)
            text = self.path.read_text(encoding="utf-8-sig")
        except (SettingError, UnicodeError) as error:
            raise self._refusal(f"cannot take the settings ({error})") from None
        header = _HEADER.match(text)
        self._is_ours = header is not None and header[1] in (None, _checksum(held))
        if has_settings(held) and not (self._is_ours or self._in_place):
            raise self._refusal(
                "holds settings that sift did not write; to build on them, give it as --params too"
            )
        return text[header.end() if header else 0 :], section, held

    def _held(self, path: Path) -> tuple[str, dict[str, object]]:
        sections = read_sections(path)
        node = estimator_name(path, sections, self._node)
        own = {name: select([{name: {"": ""}}], node).values for name in sections}
        mine = {name: each for name, each in sections.items() if own[name]}
        # The most specific section, since a wider one may speak to other estimators too.
        used = sorted(filter(lambda x: has_settings(mine[x]), mine), key=lambda x: -x.count("*"))
        section = used[-1] if used else f"/**/{node.rpartition('/')[2]}"
        values = select([mine], node).values
        return section, {name: value for name, value in values.items() if _is_setting(name)}

    def _foreign(self) -> dict[str, object]:
        """What the source says to ROS itself, such as use_sim_time."""
        if self._source is None:
            return {}
        sections = read_sections(self._source)
        values = select([sections], estimator_name(self._source, sections, self._node)).values
        return {
            name: int(value) if isinstance(value, str) and value.isdigit() else value
            for name, value in values.items()
            if is_ros_parameter(name)
        }

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"--output {self.path} {cause}; or choose another --output")


def _is_setting(name: str) -> bool:
    return name.startswith("model.") or name in to_parameters(Settings())


def _parsed(values: Mapping[str, object]) -> dict[str, object]:
    return to_parameters(parse_settings(values))


def _checksum(values: Mapping[str, object]) -> str:
    settings = sorted(item for item in values.items() if item[0] not in _OPERATION)
    return hashlib.sha256(repr(settings).encode()).hexdigest()[:8]
