"""Writes the folder `stored_0_3`. Run it in a checkout of release 0.3.0 (commit 2c3c735):

PYTHONPATH=.:PATH/TO/released scripts/with-ros python PATH/TO/record_0_3.py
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

STORED = Path(__file__).with_name("stored_0_3")
PACKAGES = "core", "pipeline", "control", "offline"
LIMITS = (
    *("model.inputs: [volts]", "model.outputs: [speed]"),
    *("control.lower_limits: -1.0", "control.upper_limits: 1.0", "control.rate_limits: 20.0"),
)
EQUATIONS = (
    *("model.signals.v: speed", "model.signals.u: volts"),
    "model.equations: ['u = kv * v + ka * der(v) + kc * sign(v)']",
)


def write_names():
    """Those that the manual calls public."""
    lines = []
    for package in PACKAGES:
        module = importlib.import_module(f"sift_ros.{package}")
        lines.append(module.__name__)
        for name in module.__all__:
            value = getattr(module, name)
            lines += [f"  {x}" for x in lines_about(name, value, sys.modules[value.__module__])]
    (STORED / "names.txt").write_text("\n".join(lines) + "\n")


def write_motor(name, seed):
    """A speed behind a dead zone, a dead time and a lag, under a load that steps twice."""
    rng, speed = np.random.default_rng(seed), np.zeros(1500)
    volts, load = np.repeat(rng.uniform(-1, 1, 60), 25), np.repeat([0, 0.05, -0.03], 500)
    drive = volts - volts.clip(-0.1, 0.1) + load * seed
    for k in range(2, 1500):
        speed[k] = 0.9 * speed[k - 1] + 0.2 * drive[k - 2]
    rows = np.c_[np.arange(1500) / 50, volts, speed + 0.02 * rng.normal(size=1500)]
    np.savetxt(STORED / name, rows, "%.5g", ",", header="time,volts,speed", comments="")


def start(name, lines):
    text = "".join(f"    {line}\n" for line in lines)
    (STORED / name).write_text(f"/**:\n  ros__parameters:\n{text}")
    return "--params", name


def sift(*arguments):
    command = [sys.executable, "-m", "sift_ros.offline", *map(str, arguments), "--json"]
    return json.loads(subprocess.check_output(command, cwd=STORED, text=True))


def write_numbers():
    from sift_ros.offline.cli.main import make_parser
    from sift_ros.pipeline.config.settings import DEFINITIONS

    write_motor("motor.csv", 0)
    write_motor("loaded.csv", 1)
    starts = {
        "high_pass": start("limits.yaml", LIMITS),
        "equations": start("equations_start.yaml", EQUATIONS),
    }
    commands = make_parser()._subparsers._group_actions[0].choices
    numbers = {
        "parameters": {name: each.default for name, each in DEFINITIONS.items()},
        "flags": {name: list(each._option_string_actions) for name, each in commands.items()},
        "identify": {
            name: sift("identify", "motor.csv", *given, "--output", f"{name}.yaml")
            for name, given in starts.items()
        },
        "pid": sift("pid", "--params", "high_pass.yaml"),
        "simulate": sift("simulate", "loaded.csv", "--params", "high_pass.yaml"),
        "replay": {},
    }
    lines = (STORED / "high_pass.yaml").read_text().splitlines(keepends=True)
    kept = [line for line in lines if "high_pass" not in line and not line.startswith("#")]
    (STORED / "no_high_pass.yaml").write_text("".join(kept))
    for name in "no_high_pass", *starts:
        with tempfile.TemporaryDirectory() as output:
            summary = sift("replay", "loaded.csv", "--params", f"{name}.yaml", "--output", output)
            shutil.copy(Path(output, "state.npz"), STORED / f"{name}.npz")
            tables = {x.name: x.read_text().partition("\n")[0] for x in Path(output).glob("*.csv")}
        numbers["replay"][name] = {"summary": summary, "columns": tables}
    for figure in STORED.glob("*.png"):
        figure.unlink()
    lines = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in numbers.items()]
    (STORED / "numbers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    shutil.rmtree(STORED, ignore_errors=True)
    STORED.mkdir()
    for message in "Actuator", "Model", "Quantity":
        shutil.copy(f"msg/{message}.msg", STORED)
    write_names()
    write_numbers()
