"""The parameter file that a command writes, which may already hold a user's own lines."""

import hashlib
import os
import re
import textwrap
from collections.abc import Collection, Mapping
from pathlib import Path

from sift_ros.core import SettingError
from sift_ros.offline import terminal
from sift_ros.offline.errors import InputError
from sift_ros.offline.parameters.text import new_section, set_values
from sift_ros.pipeline import Settings, parse_settings
from sift_ros.pipeline.config.loading import estimator_name
from sift_ros.pipeline.config.parameter_file import has_settings, read_sections, select
from sift_ros.pipeline.config.settings import DEFINITIONS, is_ros_parameter, to_parameters
from sift_ros.pipeline.state.atomic import replacing

MACHINE = ("control.", "excite.")
"""Begin the settings that a user gives for their machine, and that sift only carries over."""
OPTIONAL_PARTS = (
    *("model.saturation.", "model.rate_limit", "model.dead_zone.", "model.curve."),
    *("model.friction.", "model.least_command", "model.schedule.", "model.wrap"),
)
"""Begin the settings of each part that `sift identify` finds only in some machines."""

# These say how the node is run, not what it estimates. A user may add them to a written file.
_OPERATION = {
    *("autostart", "diagnostics_rate", "executor", "input_timeout", "queue_depth"),
    *("reliability", "reset_on_time_jump", "state_file", "state_save_period"),
}
# A checksum for each value that sift has put there, of those that a user may put there too.
_MARKS = "# sift: as written: "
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
        self,
        values: Mapping[str, object],
        comment: str,
        notes: Mapping[str, str] | None = None,
        found: Collection[str] = (),
    ) -> None:
        """Make the file give these values, and the default for any other setting.

        Those that were `found` are marked, so that `found_parts` can tell them from a user's.
        """
        text, section, held = self._read()
        marks = _marks(self.path)
        unmarked = {x for x, value in held.items() if marks.get(x) != _mark({x: value})}
        users = {name for name in unmarked if name.startswith(MACHINE)}
        wanted = to_parameters(Settings()) | dict(values)
        kept = {} if self._in_place else self._kept(held, users, wanted)
        values = {name: value for name, value in values.items() if name not in kept}
        wanted = _parsed(wanted | kept)
        if has_settings(held):
            before = _parsed(held)
            values = {name: value for name, value in wanted.items() if value != before.get(name)}
        if text:
            body = set_values(text, section, values, notes or {})
        else:
            body = new_section(section, {**values, **self._foreign()}, notes or {})
        body, copied = self._with_machine_sections(body, marks)

        self.path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(self.path) as partial:
            partial.write_text(body, encoding="utf-8")
            written, sections = self._held(partial)[1], read_sections(partial)
            if _parsed(written) != wanted:
                raise self._refusal("has sections that override each other")
            ours = {x for x in written if x.startswith(MACHINE)} - users
            ours |= {x for x in found if x.startswith(OPTIONAL_PARTS) and x in written}
            marks = {x: _mark({x: written[x]}) for x in sorted(ours)}
            header = _header(comment, marks | {x: _mark(sections[x]) for x in copied})
            # A user's own settings do not become sift's by being tuned.
            stamp = "unknown" if self._in_place and not self._is_ours else _checksum(written)
            ending = "\r\n" if text and b"\r\n" in self.path.read_bytes() else "\n"
            partial.write_text(f"{header}{_STAMP}{stamp}.\n{body}", "utf-8", newline=ending)

    def _kept(
        self, held: Mapping[str, object], users: set[str], wanted: Mapping[str, object]
    ) -> dict[str, object]:
        """What a user has added to a written file, and the new values say nothing about."""
        defaults = to_parameters(Settings())
        kept = {x: held[x] for x in users | (_OPERATION & held.keys()) if wanted[x] == defaults[x]}
        for name in sorted(users - kept.keys()):
            if _parsed({name: held[name]}) != _parsed({name: wanted[name]}):
                cause = f"has a {name} that you have changed; make it the same in --params"
                raise self._refusal(cause)
        return kept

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
        mine = {name: each for name, each in sections.items() if _speaks_to(name, node)}
        # The most specific section, since a wider one may speak to other estimators too.
        used = sorted(filter(lambda x: has_settings(mine[x]), mine), key=lambda x: -x.count("*"))
        section = used[-1] if used else f"/**/{node.rpartition('/')[2]}"
        values = select([mine], node).values
        return section, {name: value for name, value in values.items() if _is_setting(name)}

    def _with_machine_sections(self, body: str, marks: Mapping[str, str]) -> tuple[str, list[str]]:
        """With the sections in which the source speaks to the controller or to excite alone."""
        if self._source is None or self._in_place:
            return body, []
        sections, copied = read_sections(self._source), []
        node = estimator_name(self._source, sections, self._node)
        present = (
            read_sections(self.path) if self.path.exists() and self.path.stat().st_size else {}
        )
        for name, given in sections.items():
            if _speaks_to(name, node) or not any(x.startswith(MACHINE) for x in given):
                continue
            held = present.get(name, {})
            if held and held != given and marks.get(name) != _mark(held):
                raise self._refusal(f"has its own section {name}; make it the same in --params")
            values = _parsed({x: value for x, value in given.items() if x in DEFINITIONS})
            names = [x for x in {**given, **held} if x in DEFINITIONS]
            body = set_values(body, name, {x: values[x] for x in names}, {})
            copied.append(name)
        return body, copied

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


def found_parts(path: Path, values: Mapping[str, object]) -> set[str]:
    """Of a file's values, those of each part that sift has found and nobody has changed."""
    marks, found = _marks(path), set()
    for part in OPTIONAL_PARTS:
        names = [name for name in values if name.startswith(part)]
        if all(marks.get(name) == _mark({name: values[name]}) for name in names):
            found.update(names)
    return found


def _header(comment: str, marks: Mapping[str, str]) -> str:
    words = textwrap.wrap(" ".join(map("=".join, marks.items())), 80, break_long_words=False)
    lines = [f"# sift: {terminal.one_line(line)}" for line in comment.splitlines()]
    return "".join(f"{line}\n" for line in [*lines, *(_MARKS + each for each in words)])


def _marks(path: Path) -> dict[str, str]:
    text = path.read_text("utf-8-sig", "replace") if path.is_file() else ""
    lines = [line for line in text.splitlines() if line.startswith(_MARKS)]
    return dict(re.findall(r"(\S+)=(\w+)", " ".join(lines)))


def _mark(values: Mapping[str, object]) -> str:
    return hashlib.sha256(repr(sorted(values.items())).encode()).hexdigest()[:8]


def _speaks_to(section: str, node: str) -> bool:
    return bool(select([{section: {"": ""}}], node).values)


def _is_setting(name: str) -> bool:
    return name.startswith("model.") or name in to_parameters(Settings())


def _parsed(values: Mapping[str, object]) -> dict[str, object]:
    return to_parameters(parse_settings(values))


def _checksum(values: Mapping[str, object]) -> str:
    return _mark(
        {x: y for x, y in values.items() if not (x in _OPERATION or x.startswith(MACHINE))}
    )
