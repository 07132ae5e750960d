"""Writes the folder `stored`. Run it in a checkout of release 0.1.0 (commit ea178b8), with `launch`
and the recordings at hand:

    PYTHONPATH=. scripts/with-ros python PATH/TO/record.py
"""

import ast
import contextlib
import dataclasses
import importlib
import inspect
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

STORED = Path(__file__).with_name("stored")


def arguments_of(function):
    """As in a `def`, with ... for a default that is not a plain value."""
    try:
        signature = inspect.signature(function)
    except ValueError:
        return ""
    parameters = []
    for each in signature.parameters.values():
        plain = each.default is each.empty or type(each.default) in (bool, int, float, str)
        default = each.default if plain or each.default is None else ...
        parameters.append(each.replace(annotation=each.empty, default=default))
    return str(inspect.Signature(parameters)).replace("Ellipsis", "...")


def names_in(path, module):
    for statement in ast.parse(path.read_text()).body:
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            yield statement.name
        elif isinstance(statement, ast.Assign | ast.AnnAssign):
            for target in getattr(statement, "targets", None) or [statement.target]:
                yield from (each.id for each in ast.walk(target) if isinstance(each, ast.Name))
    yield from getattr(module, "__all__", [])


def lines_about(name, value, module):
    is_defined_here = getattr(value, "__module__", None) == module.__name__
    is_code = inspect.isfunction(value) or inspect.isclass(value)
    is_enum = hasattr(value, "__members__")
    yield name + (arguments_of(value) if is_code and is_defined_here and not is_enum else "")
    if inspect.isclass(value) and is_defined_here:
        ours = [each for each in value.__mro__ if each.__module__.startswith("sift_ros")]
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else []
        members = {key for each in ours for key in vars(each)} | {each.name for each in fields}
        for member in sorted(each for each in members if not each.startswith("_")):
            found = getattr(value, member, None)
            is_method = inspect.isfunction(found) or inspect.ismethod(found)
            yield f"{name}.{member}{arguments_of(found) if is_method else ''}"


def write_names():
    lines = []
    for path in sorted(Path("sift_ros").rglob("*.py")):
        name = ".".join(path.with_suffix("").parts).removesuffix(".__init__")
        lines.append(name)
        if path.stem == "__main__" and "__name__" not in path.read_text():
            continue
        if path.stem == "resume_player":  # it needs rosbag2
            lines.append("  main()")
            continue
        module = importlib.import_module(name)
        for each in dict.fromkeys(names_in(path, module)):
            if not each.startswith("_"):
                lines += [f"  {line}" for line in lines_about(each, getattr(module, each), module)]
    (STORED / "names.txt").write_text("\n".join(lines) + "\n")


def write_bag_and_state():
    """What the node heard and said, and the state that it saved halfway."""
    from rclpy.serialization import serialize_message
    from rosbags.rosbag2 import StoragePlugin, Writer
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore
    from std_srvs.srv import Trigger

    from test.node.harness import sample, start_estimator

    phi = np.random.default_rng(0).normal(size=(40, 2, 4))
    samples = [sample(each, each @ [1, -2, 3, 0.5], 1 + k / 10) for k, each in enumerate(phi)]
    with contextlib.ExitStack() as stack:
        state = Path(stack.enter_context(tempfile.TemporaryDirectory()), "state.npz")
        options = "-p", "autostart:=true", "-p", f"state_file:={state}"
        client = start_estimator(stack, *options, text=Path("config/estimator.yaml").read_text())
        client.send(*samples[:20])
        client.call(Trigger, "save_state")
        shutil.copy(state, STORED / "samples_state.npz")
        client.send(*samples[20:])
        reports = client.covariances()
        client.until(lambda: reports and reports[-1].step == 40)
    reports[-1].header = samples[-1].header
    store = get_typestore(Stores.ROS2_JAZZY)
    topics = {"samples": samples, "estimate": client.estimates, "covariance": reports[-1:]}
    with Writer(STORED / "bag", version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        for topic, messages in topics.items():
            kind = f"sift_ros/msg/{type(messages[0]).__name__}"
            store.register(get_types_from_msg(Path(kind[9:] + ".msg").read_text(), kind))
            connection = writer.add_connection(f"/sift_estimator/{topic}", kind, typestore=store)
            for each in messages:
                time = each.header.stamp.sec * 10**9 + each.header.stamp.nanosec
                writer.write(connection, time, serialize_message(each))


def write_table():
    """A cart with two wheels, under the names that adaptive_control.yaml gives its signals."""
    rng, y, rows = np.random.default_rng(0), np.zeros(2), []
    for k, u in enumerate(np.repeat(rng.normal(size=(30, 2)), 5, axis=0)):
        y = (
            [[0.9, 0.05], [0.02, 0.8]] @ y
            + [[0.2, 0], [0.03, 0.3]] @ u
            + 0.003 * rng.normal(size=2)
        )
        rows.append([k / 100, *y, *u])
    kinds, sides = ("velocity", "effort"), ("left", "right")
    header = ",".join(
        ["time", *(f"plant/state.{kind}[{side}]" for kind in kinds for side in sides)]
    )
    np.savetxt(STORED / "cart.csv", rows, "%.4f", ",", header=header, comments="")


def replay(source, params, *options):
    command = [sys.executable, "-m", "sift_ros.offline", "replay", source, "--json"]
    return json.loads(subprocess.check_output([*command, "--params", STORED / params, *options]))


def write_numbers():
    from sift_ros.offline.main import make_parser
    from sift_ros.pipeline.settings import DEFINITIONS

    drive = Path(os.environ["SIFT_DATA_DIR"], "turtlebot3/drive")
    with tempfile.TemporaryDirectory() as output:
        cart = replay(STORED / "cart.csv", "adaptive_control.yaml", "--output", output)
        shutil.copy(Path(output, "state.npz"), STORED / "cart_state.npz")
        columns = Path(output, "estimates.csv").read_text().partition("\n")[0]
    commands = make_parser()._subparsers._group_actions[0].choices
    numbers = {
        "parameters": {name: each.default for name, each in DEFINITIONS.items()},
        "flags": {name: list(each._option_string_actions) for name, each in commands.items()},
        "columns": columns,
        "bag": replay(STORED / "bag", "estimator.yaml"),
        "cart": cart,
        "turtlebot3": replay(drive, "diff_drive.yaml"),
    }
    lines = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in numbers.items()]
    (STORED / "numbers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    shutil.rmtree(STORED, ignore_errors=True)
    STORED.mkdir()
    for pattern in "config/*.yaml", "msg/*", "srv/*":
        for file in Path().glob(pattern):
            shutil.copy(file, STORED)
    write_names()
    write_bag_and_state()
    write_table()
    write_numbers()
