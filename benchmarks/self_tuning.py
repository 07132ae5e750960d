"""`self_tuning` on users' own regressions, beside textbook RLS at whichever memory does best.

    python -m benchmarks.self_tuning [--seed N] [--node] [--plot FILE]

It is given only `num_parameters`. Each machine moves, changes, stands still and moves again. The
error is that of the predictions for the machine's whole motion, in percent of their RMS size.
`--node` takes the first regression through the live node, and needs ROS.
"""

import argparse
import contextlib
from typing import NamedTuple

import numpy as np
from scipy import signal

from benchmarks.support.tables import print_table
from sift_ros.core import ExponentialForgetting, SiftError
from sift_ros.offline.paper import scenario
from sift_ros.pipeline import Estimator, parse_settings

RATE, CHANGE, STOP, START, END = 100, 2000, 4000, 10_000, 12_000
MEMORIES = 10, 20, 50, 100, 200, 500, 1000, 2000


class Run(NamedTuple):
    """One row for each sample. `motion` holds regressors without noise, from while it moves."""

    regressors: np.ndarray
    measurements: np.ndarray
    truth: np.ndarray
    motion: np.ndarray

    def errors(self, estimates: np.ndarray) -> np.ndarray:
        rows = self.motion.reshape(-1, self.truth.shape[1])
        root = np.linalg.qr(rows, "r").T
        off, size = (np.linalg.norm(x @ root, axis=1) for x in (estimates - self.truth, self.truth))
        return 100 * off / size


def wander(rng: np.random.Generator, hertz: float) -> np.ndarray:
    """A smooth signal of unit size that stands still in the hold."""
    path = signal.sosfilt(
        signal.butter(4, hertz, fs=RATE, output="sos"), rng.normal(size=END + 500)
    )
    steps = np.arange(END)
    pace = np.clip(np.maximum(STOP - steps, steps - START) / 50, 0, 1)
    return np.interp(500 + pace.cumsum(), np.arange(len(path)), path) / path.std()


def slope(values: np.ndarray) -> np.ndarray:
    return np.gradient(values) * RATE


def measured(rng: np.random.Generator, rows: list, before: list, after: list) -> Run:
    """With 2% noise on y, and 0.5% on each column."""
    clean = np.array([np.broadcast_arrays(*row) for row in rows]).transpose(2, 0, 1)
    truth = np.where(np.arange(END)[:, None] < CHANGE, before, after)
    y = np.einsum("kpn,kn->kp", clean, truth)
    noisy = clean + 0.005 * clean[:STOP].std(axis=0) * rng.normal(size=clean.shape)
    return Run(noisy, y + 0.02 * y[:STOP].std() * rng.normal(size=y.shape), truth, clean[:STOP])


def joint(rng: np.random.Generator) -> Run:
    """Inertia, two kinds of friction and gravity. It picks up a load."""
    q = 0.4 + 0.7 * wander(rng, 0.8)
    row = [slope(slope(q)), slope(q), np.tanh(slope(q) / 0.05), np.cos(q)]
    return measured(rng, [row], [0.12, 0.4, 0.3, 4.0], [0.3, 0.4, 0.35, 9.0])


def battery(rng: np.random.Generator) -> Run:
    """Millivolts, from milliamps and the same through an RC stage. A contact corrodes."""
    current = 900 + 2500 * wander(rng, 2.0)
    slow = signal.lfilter([0.02], [1, -0.98], current)
    return measured(rng, [[1.0, -current, -slow]], [3700, 0.06, 0.04], [3650, 0.15, 0.05])


def boat(rng: np.random.Generator) -> Run:
    """The forces ahead and sideways share a mass, beside their own drags. It takes on cargo."""
    u, v, r = 2 + wander(rng, 0.5), 0.3 * wander(rng, 0.7), 0.4 * wander(rng, 0.5)
    rows = [[slope(u) - v * r, u, u * np.abs(u), 0, 0], [slope(v) + u * r, 0, 0, v, v * np.abs(v)]]
    return measured(rng, rows, [180, 50, 70, 200, 300], [260, 60, 95, 240, 300])


def paper(rng: np.random.Generator) -> Run:
    """As printed."""
    phi, y, truth = scenario.generate(int(rng.integers(2**31)))
    return Run(phi, y, truth, np.eye(4))


def self_tuning(run: Run) -> np.ndarray:
    values = {"num_parameters": run.truth.shape[1], "self_tuning": True}
    update = Estimator(parse_settings(values)).update
    return np.array([update(*each).theta for each in zip(*run[:2], strict=True)])


def through_the_node(run: Run) -> np.ndarray:
    from benchmarks.support.nodes import sample, start_estimator

    # isort: split
    import rclpy

    rclpy.init()
    with contextlib.ExitStack() as stack:
        client = start_estimator(stack, num_parameters=run.truth.shape[1], self_tuning=True)
        for first in range(0, END, 500):
            steps = range(first, first + 500)
            client.send(*(sample(*(x[k] for x in run[:2]), 1 + k / RATE) for k in steps))
        return np.array([each.theta for each in client.estimates])


def textbook(run: Run, memory: int) -> np.ndarray:
    """From a wide prior in the regressor's own scales, which favours it."""
    sizes = np.sqrt(np.mean(run.regressors**2, axis=(0, 1)))
    rls, found = ExponentialForgetting(len(sizes), 1 - 1 / memory, None, 1e6), []
    for phi, y in zip(*run[:2], strict=True):
        with contextlib.suppress(SiftError):  # it has wound up
            rls.update(phi / sizes, y)
        found.append(rls.theta / sizes)
    return np.array(found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=4044)
    parser.add_argument("--node", action="store_true")
    parser.add_argument("--plot", help="a PNG file for the errors over time")
    arguments, rows, curves = parser.parse_args(), [], {}
    for make in joint, battery, boat:
        run = make(np.random.default_rng(arguments.seed))
        is_live = arguments.node and make is joint
        ours = run.errors((through_the_node if is_live else self_tuning)(run))
        rivals = {memory: run.errors(textbook(run, memory)) for memory in MEMORIES}
        memory = min(rivals, key=lambda each: rivals[each][500:STOP].mean())
        both = curves[make.__name__] = ours, rivals[memory]
        figures = [x[500:STOP].mean() for x in both] + [x[STOP : START + 300].max() for x in both]
        rows.append([make.__name__, memory, *figures])
    run = paper(np.random.default_rng(arguments.seed))

    def excited(estimates: np.ndarray) -> float:
        errors = scenario.subspace_errors(estimates, run.truth, scenario.EXCITED)
        return float(np.sqrt(np.mean(errors[50:] ** 2)))

    memory = min((2, 3, 5, *MEMORIES), key=lambda each: excited(textbook(run, each)))
    both = self_tuning(run), textbook(run, memory)
    drifts = [float(scenario.drift(x).max()) for x in both]
    rows.append(["the paper's: RMS error, and drift", memory, *map(excited, both), *drifts])
    print_table(["", "best memory", "moving", "textbook", "worst in the hold", "textbook"], rows)
    if arguments.plot:
        draw(curves, arguments.plot)


def draw(curves: dict[str, tuple[np.ndarray, np.ndarray]], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 7), layout="constrained")
    for axes, (name, both) in zip(figure.subplots(len(curves)), curves.items(), strict=True):
        axes.semilogy(np.arange(END) / RATE, np.transpose(both), label=["self_tuning", "textbook"])
        axes.set(title=name, ylabel="error (%)")
    figure.axes[0].legend()
    figure.savefig(path, dpi=80)


if __name__ == "__main__":
    main()
