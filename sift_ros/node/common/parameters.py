"""The settings as ROS parameters."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter

from sift_ros.core import SettingError
from sift_ros.pipeline import Settings, parse_settings
from sift_ros.pipeline.config.parameter_file import Sections, read_sections, select
from sift_ros.pipeline.config.settings import DEFINITIONS, SIGNAL_PREFIX

# A path that anyone on the graph could set would let them reach files; the rest act only once.
_READ_ONLY = ("state_file", "model.arm.urdf", "excite.log", "executor", "control.estimator")
_SIGNALS = SIGNAL_PREFIX.removesuffix(".")


def parameter_paths(argv: Sequence[str]) -> list[Path]:
    """The parameter files that a command line names."""
    return [Path(path) for flag, path in pairwise(argv) if flag == "--params-file"]


def read_parameter_files(argv: Sequence[str]) -> list[Sections]:
    """The files on a command line. Read before ROS does, for a better message if one is bad."""
    return [read_sections(path) for path in parameter_paths(argv)]


def final_rules(argv: Sequence[str], files: Sequence[Sections]) -> list[str]:
    """The `-p` rules that no later file overrides, as a node's own arguments, which ROS reads last.

    Left where they are, ROS merges them into a file's `/**` section, and any section that follows
    that one then wins over them.
    """
    rules, later_files = [], list(files)
    for flag, value in pairwise(argv):
        if flag == "--params-file":
            later_files.pop(0)
        elif flag in ("-p", "--param"):
            name = rule_name(value)
            if not any(name in section for file in later_files for section in file.values()):
                rules += [flag, value]
    return ["--ros-args", *rules]


def rule_name(rule: str) -> str:
    """The parameter that `name:=value` or `node:name:=value` sets."""
    return rule.partition(":=")[0].rpartition(":")[2]


def declare(node: Node) -> None:
    """Declare every setting. Types are dynamic, so that 1 and "1e-4" can stand for doubles."""
    for name in _names(node):
        definition = DEFINITIONS.get(name, DEFINITIONS[_SIGNALS])
        when = "Live." if definition.live else "Read on configure."
        descriptor = ParameterDescriptor(
            description=f"{definition.description} {'' if name in _READ_ONLY else when}".strip(),
            additional_constraints=definition.kind.allowed if name in DEFINITIONS else "a signal",
            dynamic_typing=True,
            read_only=name in _READ_ONLY,
        )
        node.declare_parameter(name, definition.default, descriptor)


def _names(node: Node) -> list[str]:
    """Those of the settings, and of the signals that the user has named, in the user's order."""
    given = node._parameter_overrides
    signals = [name for name in given if name.startswith(SIGNAL_PREFIX)]
    # `ros2 param dump` fails on a name that is both a parameter and a group.
    hidden = _SIGNALS if signals and _SIGNALS not in given else None
    return [name for name in DEFINITIONS if name != hidden] + signals


def read_settings(node: Node, files: Sequence[Sections]) -> Settings:
    """The node's parameters, checked together with what was given and never arrived."""
    ignored = select(files, node.get_fully_qualified_name()).ignored
    if ignored:
        node.get_logger().info(f"the parameters for {', '.join(ignored)} are not for this node")
    # rclpy keeps values for undeclared names only here, and would never mention them.
    given = dict.fromkeys(
        name for name in node._parameter_overrides if not node.has_parameter(name)
    )
    for name in _names(node):
        value = node.get_parameter(name).value
        # What is still the declared default was written by nobody.
        if name in node._parameter_overrides or value is not DEFINITIONS[name].default:
            given[name] = value
    return parse_settings(given)


def check_changes(parameters: Sequence[Parameter], current: Settings | None) -> dict[str, object]:
    """The live settings that a request changes. `current` is None while unconfigured.

    Raises:
        SettingError: The request must be refused as a whole.
    """
    changes = {}
    for parameter in parameters:
        definition = DEFINITIONS.get(parameter.name)
        if definition is None:
            if current and parameter.name.startswith(SIGNAL_PREFIX):
                pair = parameter.name.removeprefix(SIGNAL_PREFIX), parameter.value
                if pair not in (current.model_signals or ()):
                    raise _not_live(parameter.name)
            continue
        if parameter.value is None:
            raise SettingError(
                f"{parameter.name} cannot be unset; its default is {definition.default}"
            )
        value = definition.parse(parameter.value)
        if current is None:
            continue
        held = getattr(current, definition.field)
        if not definition.live and value != held:
            raise _not_live(parameter.name)
        # A number that equals the default still takes the place of a model's own.
        if definition.live and (value != held or type(value) is not type(held)):
            changes[parameter.name] = value
    return changes


def _not_live(name: str) -> SettingError:
    return SettingError(
        f"{name} is read on configure; deactivate and clean up the node, set it, and configure "
        "again"
    )
