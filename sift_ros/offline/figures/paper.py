"""The paper's four result figures, and one of SIFt beside exponential forgetting. All on seed 0."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.offline.figures import plotting
from sift_ros.offline.paper import scenario
from sift_ros.offline.paper.comparison import AS_PRINTED, RAISED, TITLES, Results, Run

_QUANTITIES = np.vstack([np.eye(4), scenario.EXCITED[2], scenario.UNEXCITED[2][-1]])
_SYMBOLS = [rf"$\theta^{each}$" for each in (1, 2, 3, 4, r"\parallel", r"\perp")]
_CURVES: dict[str, dict[str, Callable[[Run], Array]]] = {
    "error": {
        "Error in the excited subspace": lambda run: _error(run, scenario.EXCITED),
        "Error in the unexcited subspace": lambda run: _error(run, scenario.UNEXCITED),
    },
    "drift": {"Drift in the unexcited subspace": lambda run: scenario.drift(run.estimates)},
    "spectral_radius": {"Spectral radius of P": lambda run: run.spectral_radius},
}


def paths(folder: Path) -> list[Path]:
    """The files that `draw_all` writes."""
    names = [f"{reading}_{name}" for reading in TITLES for name in (*_CURVES, "tracking")]
    return [folder / f"{name}.png" for name in (*names, "windup")]


def draw_all(results: Results, folder: Path) -> None:
    """READING_tracking.png, _error.png, _drift.png and _spectral_radius.png, and windup.png."""
    for reading, methods in results.items():
        runs = {name: each[0] for name, each in methods.items() if name != RAISED}
        figures = {name: _curves(runs, curves) for name, curves in _CURVES.items()}
        for name, figure in (figures | {"tracking": _tracking(runs)}).items():
            figure.suptitle(TITLES[reading])
            plotting.save(figure, folder / f"{reading}_{name}.png")
    printed = results[AS_PRINTED]
    plotting.save(_windup(printed[RAISED][0], printed["exponential"][0]), folder / "windup.png")


def _tracking(runs: dict[str, Run]) -> Any:
    figure, axes = plotting.panels(len(runs), 6, size=(16, 12), sharex=True, sharey=True)
    for row, (name, run) in zip(axes, runs.items(), strict=True):
        row[0].set(ylabel=name, ylim=(-2.5, 2.5))
        for each, weights in zip(row, _QUANTITIES, strict=True):
            each.plot(run.estimates @ weights, linewidth=0.7, label="estimate")
            each.plot(run.truth @ weights, "k", linewidth=0.7, label="truth")
            _mark_phases(each)
    for top, bottom, symbol in zip(axes[0], axes[-1], _SYMBOLS, strict=True):
        top.set_title(symbol)
        bottom.set_xlabel("step")
    plotting.legend_beside(axes[0, -1])
    return figure


def _curves(runs: dict[str, Run], curves: dict[str, Callable[[Run], Array]]) -> Any:
    figure, axes = plotting.panels(len(curves), size=(12, 0.8 + 3.6 * len(curves)), sharex=True)
    for each, (title, curve) in zip(axes[:, 0], curves.items(), strict=True):
        for name, run in runs.items():
            bold = name == "SIFt"
            each.plot(curve(run), label=name, linewidth=1.4 if bold else 0.6, zorder=2 + bold)
        each.set(title=title, yscale="log")
        _mark_phases(each)
    axes[-1, 0].set_xlabel("step")
    plotting.legend_beside(axes[0, 0])
    return figure


def _windup(sift: Run, exponential: Run) -> Any:
    figure, axes = plotting.panels(2, 2, size=(10, 5), sharex=True, sharey="row")
    titles = "SIFt-RLS (lambda 0.5, epsilon 0.01)", "Exponential forgetting (lambda 0.95)"
    for (top, bottom), run, title, colour in zip(
        axes.T, (sift, exponential), titles, plotting.COLOURS, strict=False
    ):
        top.plot(run.estimates[:, 1], color=colour, linewidth=1, label="estimate")
        top.plot(run.truth[:, 1], "k--", linewidth=0.8, label="truth")
        top.set_title(title)
        bottom.plot(run.spectral_radius, color=colour, linewidth=1)
        bottom.set(yscale="log", xlabel="step")
        for phase, text in zip(scenario.PHASES, ("excited", "not excited", "partly"), strict=True):
            where = (phase.start + phase.stop) / 2
            top.text(where, 0.97, text, ha="center", va="top", transform=top.get_xaxis_transform())
        for each in top, bottom:
            each.axvspan(
                scenario.PHASES[1].start, scenario.PHASES[1].stop, color="black", alpha=0.06
            )
    axes[0, 0].set(ylabel="parameter 2 of 4", ylim=(-6, 7.5))
    axes[0, 0].legend(loc="lower left", frameon=False, ncols=2)
    axes[1, 0].set_ylabel("largest eigenvalue of P")
    return figure


def _error(run: Run, subspaces: tuple[Array, ...]) -> Array:
    return scenario.subspace_errors(run.estimates, run.truth, subspaces)


def _mark_phases(axes: Any) -> None:
    for phase in scenario.PHASES[1:]:
        axes.axvline(phase.start, color="grey", linewidth=0.6, linestyle=":")
