"""A found plant in an engineer's terms: gains, modes, dead times and actuators, with errors."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sift_ros.core.checks import Array
from sift_ros.offline.identify.arx.estimate import FittedPlant
from sift_ros.offline.identify.arx.fitting import MATERIAL
from sift_ros.offline.identify.batch_fit import Responses
from sift_ros.pipeline.models.arx.plant import PlantModel
from sift_ros.pipeline.models.arx.response import Mode, modes_of
from sift_ros.pipeline.models.model import ReportTable

_PER = ("", ", per second", ", per second squared")
# A step is shown for so many time constants, within these numbers of samples.
_SETTLED, _FEWEST_SAMPLES, _MOST_SAMPLES = 5, 20, 3000
_FREQUENCIES, _PASSED_OVER = 400, 2 * MATERIAL


def describe(fitted: FittedPlant, move: int) -> tuple[dict[str, Any], list[str | ReportTable]]:
    """For `--json`, over what the model says of itself; and for a person.

    `move` are the samples that the log's moves last.
    """
    plant, integrators = fitted.plant, fitted.shape.integrators
    structure = plant.structure
    gain, gain_error = _gain(plant, integrators), fitted.error_of(lambda x: _gain(x, integrators))
    modes, mode_errors = _modes(fitted)
    actuators = [_actuator_errors(fitted, j) for j in range(len(structure.inputs))]
    name = "integrator_gain" if any(integrators) else "steady_state_gain"
    summary: dict[str, Any] = {
        "steady_state_gain": None,
        "steady_state_gain_error": None,
        name: gain.tolist(),
        f"{name}_error": gain_error.tolist(),
        "time_constants": [mode.time_constant for mode in modes],
        "time_constants_error": [mode.time_constant for mode in mode_errors],
        "integrators": integrators,
        "actuators_error": actuators,
    }
    rows: list[list[object]] = [
        [
            f"gain to {output}{_PER[count]}",
            *(
                _interval(x, error, small=np.abs(row).max())
                for x, error in zip(row, errors, strict=True)
            ),
        ]
        for output, count, row, errors in zip(
            structure.outputs, integrators, gain, gain_error, strict=True
        )
    ]
    table = ReportTable(["from", *structure.inputs], [*rows, ["dead time, s", *plant.dead_times]])
    lines = [f"{x} integrates" for x, n in zip(structure.outputs, integrators, strict=True) if n]
    both = list(zip(modes, mode_errors, strict=True))
    if seconds := [_interval(x[0], error[0], " s") for x, error in both if not x.frequency]:
        lines.append(f"time constants: {', '.join(seconds)}")
    lines += [
        f"oscillation: {_interval(x[1], error[1], ' Hz')}, damping {_interval(x[2], error[2])}"
        for x, error in both
        if x.frequency
    ]
    if (
        modes
        and not (any(integrators) or modes[0].frequency)
        and modes[0].time_constant > move * plant.period
    ):
        lines.append(
            "the steady gain is unproven: the error bound is for moves like the log's, of "
            f"{float(f'{move * plant.period:.2g}'):g} s"
        )
    if not lines:
        lines.append("time constants: none that the log can show")
    for j, errors in enumerate(actuators):
        lines += [f"{structure.inputs[j]} {each}" for each in _in_words(plant, j, errors)]
    return summary, [table, *lines]


def responses(fitted: FittedPlant, longest: int) -> Responses:
    """For a figure: a step until it has settled, and the frequencies that go with that."""
    plant, structure = fitted.plant, fitted.plant.structure
    slowest = max((mode.time_constant for mode in _modes(fitted)[0]), default=0.0) / plant.period
    count = math.ceil(max(min(_SETTLED * slowest, longest, _MOST_SAMPLES), _FEWEST_SAMPLES))
    count += max(structure.delays) + structure.input_lags
    hertz = np.geomspace(0.1 / count, 0.5, _FREQUENCIES) / plant.period
    return Responses(
        np.arange(count, dtype=np.float64) * plant.period,
        plant.step_response(count),
        hertz,
        plant.frequency_response(hertz),
        fitted.error_of(lambda x: x.step_response(count)),
        fitted.error_of(lambda x: x.frequency_response(hertz)),
    )


def _gain(plant: PlantModel, integrators: Sequence[int]) -> Array:
    """In the steady state, of each output; or of its rate of change, if it integrates."""
    polynomial = np.concatenate([np.eye(len(integrators))[None], -plant.matrices.a])
    for j, count in enumerate(integrators):
        for _ in range(count):
            polynomial[:, :, j] = np.cumsum(polynomial[:, :, j], axis=0) * plant.period
    return np.asarray(np.linalg.solve(polynomial.sum(axis=0), plant.matrices.b.sum(axis=0)))


def _modes(fitted: FittedPlant) -> tuple[list[Mode], list[Mode]]:
    """All but the integrators, slowest first; and their errors."""
    poles, period = fitted.poles, fitted.plant.period
    poles = poles[(poles.imag >= 0) & (np.abs(poles) > 1e-9)]

    def numbers(plant: PlantModel) -> Array:
        own: NDArray[np.complex128] = plant.matrices.poles()
        near = np.array([own[np.abs(own - each).argmin()] for each in poles], dtype=complex)
        modes = modes_of(near.real + 1j * np.abs(near.imag), period)
        return np.array([[x or 0.0 for x in mode] for mode in modes])

    # The search passes over a lag that is too small to matter, and the other modes take it up.
    errors = np.hypot(fitted.error_of(numbers), _PASSED_OVER * numbers(fitted.plant))
    return modes_of(poles, period), [Mode(*each) for each in errors.tolist()]


def _actuator_errors(fitted: FittedPlant, j: int) -> dict[str, Any]:
    """Of each part that an input has: of its edges, its value, or a curve's effects."""

    def values(plant: PlantModel) -> dict[str, Any]:
        each, curve = plant.actuators[j], fitted.plant.actuators[j].curve
        return {
            "dead_zone": each.dead_zone,
            "saturation": each.saturation and np.nan_to_num(each.saturation),
            "rate_limit": each.rate_limit,
            "curve": curve and each.curve and np.interp(curve.commands, *each.curve),
            "friction": each.friction and each.friction.coulomb,
        }

    def error(part: str) -> Any:
        return fitted.error_of(lambda plant: values(plant)[part]).tolist()

    return {part: None if x is None else error(part) for part, x in values(fitted.plant).items()}


def _in_words(plant: PlantModel, j: int, errors: dict[str, Any]) -> Iterator[str]:
    actuator = plant.actuators[j]
    if actuator.dead_zone:
        width, zone = (
            float(np.ptp(actuator.dead_zone)),
            zip(actuator.dead_zone, errors["dead_zone"], strict=True),
        )
        lower, upper = (_interval(*each, small=width) for each in zone)
        yield f"has a dead zone from {lower} to {upper}"
    if actuator.least_command:
        yield f"does nothing under about {actuator.least_command:.2g}, and above that counts fully"
    if actuator.saturation:
        edges = zip(("under", "over"), actuator.saturation, errors["saturation"], strict=True)
        seen = [f"{side} {_interval(x, error)}" for side, x, error in edges if math.isfinite(x)]
        yield f"has a saturation {' and '.join(seen)}"
    if actuator.rate_limit:
        rate = _interval(actuator.rate_limit, errors["rate_limit"])
        yield f"has a rate limit of {rate} per second"
    if actuator.curve:
        slopes = np.diff(actuator.curve.effects) / np.diff(actuator.curve.commands)
        yield f"acts through a curve, with {slopes.min():.2g} to {slopes.max():.2g} times that gain"
    if schedule := actuator.schedule:
        first, last = (f"{schedule.factors[i]:.2g} at {schedule.values[i]:.3g}" for i in (0, -1))
        yield f"has a schedule: its gain follows {schedule.signal}, times {first} and {last}"
    if friction := actuator.friction:
        coulomb = _interval(abs(friction.coulomb), errors["friction"])
        output = plant.structure.outputs[friction.output]
        yield f"loses {coulomb} to Coulomb friction while {output} moves"


def _interval(value: float | None, error: float | None, unit: str = "", small: float = 0.0) -> str:
    """With about as many digits as the error leaves meaningful.

    It is unknown if its error is larger than itself, and than what counts as `small` for it.
    """
    if not value or not error:
        return f"{value:.4g}{unit}"
    if not error <= max(abs(value), small):
        return "unknown"
    digits = int(np.clip(np.nan_to_num(math.log10(abs(value)) - math.log10(error)) + 2, 2, 5))
    return f"{float(f'{value:.{digits}g}'):g} ± {float(f'{error:.2g}'):g}{unit}"
