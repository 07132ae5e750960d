"""Writes the folder `stored_0_2`. Run it in a checkout of release 0.2.0 (commit 9ab60f3):

PYTHONPATH=.:PATH/TO/released scripts/with-ros python PATH/TO/record_0_2.py
"""

import importlib
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from record import lines_about

STORED = Path(__file__).with_name("stored_0_2")


def write_names():
    """Those that the manual calls public."""
    lines = []
    for package in "sift_ros.core", "sift_ros.pipeline":
        lines.append(package)
        for name in (module := importlib.import_module(package)).__all__:
            value = getattr(module, name)
            lines += [f"  {x}" for x in lines_about(name, value, sys.modules[value.__module__])]
    (STORED / "names.txt").write_text("\n".join(lines) + "\n")


def save(name, columns, rows):
    np.savetxt(STORED / f"{name}.csv", rows, "%.6g", ",", header=",".join(columns), comments="")


def start(name, *lines):
    text = "".join(f"    {line}\n" for line in lines)
    (STORED / f"{name}_start.yaml").write_text(f"/**:\n  ros__parameters:\n{text}")
    return "--params", f"{name}_start.yaml"


def write_motor():
    """A speed behind a lag and a dead time."""
    rng, speed = np.random.default_rng(0), np.zeros(800)
    volts = np.repeat(rng.uniform(-1, 1, 32), 25)
    for k in range(2, 800):
        speed[k] = 0.9 * speed[k - 1] + 0.2 * volts[k - 2]
    rows = np.c_[np.arange(800) / 50, volts, speed + 0.02 * rng.normal(size=800)]
    save("motor", ["time", "volts", "speed"], rows)


def write_arm():
    from test import arms

    (STORED / "arm.urdf").write_text(arms.urdf())
    columns = {x: [f"{x}_{i}" for i in range(4)] for x in ("positions", "velocities", "efforts")}
    for name, seconds, load in ("empty", 16, 0.0), ("arm", 6, 1.5):
        rows = arms.run(seconds, load, heavier=1.1, friction=1.0, noise=1.0, period=0.02)
        save(name, ["time", *(x for each in columns.values() for x in each)], rows)
    signals = [f"model.arm.{kind}: [{', '.join(each)}]" for kind, each in columns.items()]
    arm = "model.arm.urdf: arm.urdf", "model.arm.payload_link: tool", "model.period: 0.02"
    return start("arm", *arm, *signals)


def sift(*arguments):
    command = [sys.executable, "-m", "sift_ros.offline", *map(str, arguments)]
    output = subprocess.check_output(command, cwd=STORED, text=True)
    return json.loads(output) if "--json" in arguments else None


def write_numbers():
    from sift_ros.offline.cli.main import make_parser
    from sift_ros.pipeline.config.settings import DEFINITIONS

    write_motor()
    arx = start(
        "arx",
        *("model.inputs: [volts]", "model.outputs: [speed]", "model.output_lags: 1"),
        *("model.input_lags: 1", "model.delay: 2", "model.bandwidth: 1.5"),
    )
    equations = start(
        "equations",
        *("model.signals.v: speed", "model.signals.u: volts", "model.bandwidth: 2.0"),
        "model.equations: ['u = kv * v + ka * der(v)']",
    )
    signals = "--inputs", "volts", "--outputs", "speed"
    sources = {"arx": ("motor.csv", *signals), "equations": ("motor.csv", *equations)}
    sources["arm"] = "empty.csv", *write_arm()
    commands = make_parser()._subparsers._group_actions[0].choices
    numbers = {
        "parameters": {name: each.default for name, each in DEFINITIONS.items()},
        "flags": {name: list(each._option_string_actions) for name, each in commands.items()},
        "identify": {
            kind: sift("identify", *source, "--output", f"{kind}.yaml", "--json")
            for kind, source in sources.items()
        },
        "compare": sift("compare", "motor.csv", *arx, "--json"),
        "replay": {},
    }
    sift("tune", "motor.csv", *arx, "--output", "tuned.yaml")
    tared = STORED / "arm.yaml"  # its URDF must be found wherever the folder is
    tared.write_text(tared.read_text().replace(f"{STORED}/", ""))
    for name in "tuned", *sources, *(f"{kind}_start" for kind in sources):
        log = "arm.csv" if name.startswith("arm") else "motor.csv"
        with tempfile.TemporaryDirectory() as output:
            summary = sift("replay", log, "--params", f"{name}.yaml", "--json", "--output", output)
            shutil.copy(Path(output, "state.npz"), STORED / f"{name}.npz")
            tables = {x.name: x.read_text().partition("\n")[0] for x in Path(output).glob("*.csv")}
        numbers["replay"][name] = {"log": log, "summary": summary, "columns": tables}
    for figure in STORED.glob("*.png"):
        figure.unlink()
    lines = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in numbers.items()]
    (STORED / "numbers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    shutil.rmtree(STORED, ignore_errors=True)
    STORED.mkdir()
    shutil.copy("msg/ModelQuality.msg", STORED)
    write_names()
    write_numbers()
