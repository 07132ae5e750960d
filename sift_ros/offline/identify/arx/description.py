"""A found plant in an engineer's terms: gain, dead time and modes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.offline.identify.arx.responses import decaying_poles
from sift_ros.pipeline.models.arx.model import Arx
from sift_ros.pipeline.models.arx.response import modes_of
from sift_ros.pipeline.models.arx.structure import ArxModel, ArxStructure
from sift_ros.pipeline.models.model import ReportTable

_PER = ("", ", per second", ", per second squared")


def describe(
    structure: ArxStructure, model: ArxModel, integrators: Sequence[int], period: float
) -> tuple[dict[str, Any], list[str | ReportTable]]:
    """For `--json`, over what the model says of itself; and for a person."""
    modes = modes_of(decaying_poles(model, integrators), period)
    gain = _gain(model, integrators, period)
    summary: dict[str, Any] = {
        "time_constants": [mode.time_constant for mode in modes],
        "integrators": list(integrators),
    }
    if any(integrators):
        summary |= {"steady_state_gain": None, "integrator_gain": gain.tolist()}

    dead_times = Arx(structure).describe(np.zeros(structure.num_parameters), period)["dead_time"]
    rows: list[list[object]] = [
        [f"gain to {name}{_PER[count]}", *row]
        for name, count, row in zip(structure.outputs, integrators, gain.tolist(), strict=True)
    ]
    lines = [
        f"{name} integrates" for name, x in zip(structure.outputs, integrators, strict=True) if x
    ]
    if seconds := [f"{mode.time_constant:.3g} s" for mode in modes if not mode.frequency]:
        lines.append(f"time constants: {', '.join(seconds)}")
    lines += [
        f"oscillation: {mode.frequency:.3g} Hz, damping {mode.damping:.2g}"
        for mode in modes
        if mode.frequency
    ]
    if not modes and not any(integrators):
        lines.append("time constants: none that the log can show")
    table = ReportTable(
        ["from", *structure.inputs], [*rows, ["dead time, s", *map(float, dead_times)]]
    )
    return summary, [table, *lines]


def _gain(model: ArxModel, integrators: Sequence[int], period: float) -> Array:
    """In the steady state, of each output; or of its rate of change, if it integrates."""
    polynomial = np.concatenate([np.eye(len(model.offset))[None], -model.a])
    for j, count in enumerate(integrators):
        for _ in range(count):
            polynomial[:, :, j] = np.cumsum(polynomial[:, :, j], axis=0) * period
    return np.asarray(np.linalg.solve(polynomial.sum(axis=0), model.b.sum(axis=0)))
