"""Why a log cannot support a model, and what to record instead."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import ndimage, signal

from sift_ros.core.checks import Array
from sift_ros.offline.identify.arx import noise, symptoms, validation
from sift_ros.offline.identify.arx.plant import Plant
from sift_ros.offline.identify.arx.responses import decaying_poles
from sift_ros.offline.identify.arx.runs import Runs
from sift_ros.offline.identify.batch_fit import MIN_FIT, Comparison, Shortcoming

MIN_SAMPLES = 60
_MIN_RUN = 8
_MIN_TIME_CONSTANTS = 2.0
# An input must have this share of its motion to itself, by amplitude.
_MIN_OWN_MOTION = 0.1
_ONE_TONE = 0.98  # of an input's power
_MAX_UNCERTAINTY = 0.15
_WHITE, _MIN_NOISY_FIT = 0.25, 30.0
_STEPS = "in steps of random size and length"


def shortcomings(plant: Plant, runs: Runs, comparison: Comparison) -> list[Shortcoming]:
    """Faults of the log itself if it has any, since all else follows from them."""
    p, names = runs.outputs.shape[1], [*comparison.names, *comparison.inputs]
    # A held-out part that happens to be calm must not make a small error look large.
    calm = runs.outputs[comparison.held_out].std(axis=0) / (runs.outputs.std(axis=0) + 1e-300)
    fit = 100 - (100 - comparison.fit) * np.where(plant.integrators, 1, np.clip(calm, 0.5, 1))
    return (
        list(_about_length(runs))
        or [*_about_outputs(runs, names[:p]), *_about_inputs(plant, runs, names[p:])]
        or list(_about_feedback(plant, runs, fit, names))
        or list(_about_model(plant, runs, fit, names[:p]))
    )


def _about_length(runs: Runs) -> Iterator[Shortcoming]:
    if len(runs) < MIN_SAMPLES:
        yield Shortcoming(
            f"the log is too short: it gives {len(runs)} samples, and {MIN_SAMPLES} are the least",
            f"Record for at least 20 times the plant's settling time, with the inputs {_STEPS}.",
        )
    elif runs.typical_length() < _MIN_RUN:
        yield Shortcoming(
            f"the log's runs are too short: gaps cut it every {runs.typical_length()} samples",
            "Record without gaps, or give a longer --period or model.max_gap.",
        )


def _about_outputs(runs: Runs, names: Sequence[str]) -> Iterator[Shortcoming]:
    for name, values in zip(names, runs.outputs.T, strict=True):
        if not np.ptp(values):
            yield Shortcoming(
                f"the output {name} never moved", "Check its sensor, or leave it out."
            )
    for i in symptoms.looks_swapped(runs):
        yield Shortcoming(
            f"the output {names[i]} moves in clean steps like a command, and no input does",
            "Check that --inputs and --outputs are not swapped.",
            leaves_a_start=True,
        )


def _about_inputs(plant: Plant, runs: Runs, names: Sequence[str]) -> Iterator[Shortcoming]:
    moving = []
    for j, (name, values) in enumerate(zip(names, runs.inputs.T, strict=True)):
        has_effect = any(j in part.shape.used for part in plant.parts)
        if not np.ptp(values):
            yield Shortcoming(
                f"the input {name} never moved", f"Move it {_STEPS}, or leave it out."
            )
        elif not has_effect and np.diff(values).var() > 1.5 * values.var():
            yield Shortcoming(
                f"the input {name} never moved but for its noise, or is unrelated to the outputs",
                f"Move it {_STEPS}, or leave it out.",
            )
        elif _is_one_tone(values):
            yield Shortcoming(
                f"the input {name} is a single sine wave, which shows the plant at one frequency",
                f"Move it {_STEPS}.",
                leaves_a_start=True,
            )
            moving.append(j)
        else:
            moving.append(j)
    if len(together := _moved_together(runs.inputs[:, moving])) > 1:
        yield Shortcoming(
            f"the inputs {' and '.join(names[moving[j]] for j in together)} always moved together, "
            "so their effects cannot be told apart",
            "Move each of them on its own too, or leave one out.",
        )


def _is_one_tone(values: Array) -> bool:
    power = signal.periodogram(values, window="hann")[1]
    peak = int(power.argmax())
    return bool(peak > 3 and power[peak - 2 : peak + 3].sum() > _ONE_TONE * power.sum())


def _moved_together(inputs: Array) -> list[int]:
    """The inputs that are all but a sum of the others, as they are or with some delay."""
    count, m = inputs.shape
    smooth = ndimage.uniform_filter1d(inputs, 5, axis=0)  # their noise is not motion of their own
    smooth = (smooth - smooth.mean(axis=0)) / np.maximum(smooth.std(axis=0), 1e-300)
    found, reach = set(), min(count // 20, 100)
    for j, own in enumerate(smooth.T if m > 1 else ()):
        others, shifted = [k for k in range(m) if k != j], []
        for k in others:
            match = signal.correlate(own, smooth[:, k])[count - 1 - reach : count + reach]
            shifted.append(np.roll(smooth[:, k], np.abs(match).argmax() - reach))
        inner = slice(reach, count - reach)
        for columns in smooth[:, others], np.transpose(shifted):
            basis = np.column_stack([columns, np.ones(count)])[inner]
            shares = np.linalg.lstsq(basis, own[inner], rcond=1e-6)[0]
            if (own[inner] - basis @ shares).std() < _MIN_OWN_MOTION * own[inner].std():
                found |= {j, *(k for k, x in zip(others, shares, strict=False) if abs(x) > 0.1)}
    return sorted(found)


def _about_feedback(
    plant: Plant, runs: Runs, fit: Array, names: Sequence[str]
) -> Iterator[Shortcoming]:
    if pair := symptoms.inverted_controller(plant, runs, fit):
        output, command = names[pair[0]], names[len(fit) + pair[1]]
        yield Shortcoming(
            f"{command} seems to be computed from {output} by a controller whose set point never "
            "moved, so the model is that controller's inverse",
            f"Move the set point {_STEPS}.",
        )


def _about_model(
    plant: Plant, runs: Runs, fit: Array, names: Sequence[str]
) -> Iterator[Shortcoming]:
    chance = validation.significance(plant, runs) < 1
    uncertainty = validation.step_uncertainty(plant, runs)
    poles = decaying_poles(plant.matrices(plant.layout()), plant.integrators)
    # A resonance may ring for longer than the log, and still be known from its many cycles.
    slow = (np.abs(poles - 1) < _MIN_TIME_CONSTANTS / len(runs)).any()
    # White noise lowers the fit of even the true model.
    simulated = plant.simulate(runs)
    errors = np.nan_to_num(runs.outputs - simulated)
    is_noise = noise.systematic_share(errors) < _WHITE
    for i, name in enumerate(names):
        if chance[i]:
            yield Shortcoming(
                f"{name} seems unrelated to the inputs",
                "Check the signals' names, and move the inputs several times, until the output "
                "stands well above its noise.",
            )
        elif change := symptoms.change_of_gain(runs.outputs[:, i], simulated[:, i]):
            yield Shortcoming(
                f"the plant changed during the log: near {runs.time[change[0]] - runs.time[0]:.0f} "
                f"s, the response of {name} became {change[1]:.2g} times as large",
                "Identify a log in which it stays the same; the node then follows such changes.",
                leaves_a_start=True,
            )
        elif fit[i] < _MIN_NOISY_FIT and is_noise[i]:
            yield Shortcoming(
                f"{name} is drowned in noise: that is {round(100 - fit[i])}% of its motion",
                "Move the inputs further, or give a longer --period, which averages the noise.",
                leaves_a_start=True,
            )
        elif fit[i] < MIN_FIT and not is_noise[i]:
            yield Shortcoming(
                f"no stable linear model explains {name}: it misses {round(100 - fit[i])}% of it",
                f"Name every input that drives it, and record for longer, {_STEPS} that stay "
                "clear of saturation and dead zones.",
                leaves_a_start=bool(fit[i] > 0),
            )
        elif uncertainty[i] > _MAX_UNCERTAINTY:
            yield Shortcoming(
                f"the log is too short or too even: it leaves the step response of {name} "
                f"uncertain by {min(uncertainty[i], 9.99):.0%}",
                f"Record for longer, with the inputs {_STEPS}, some held until the output settles.",
                leaves_a_start=True,
            )
        elif slow and not i:
            yield Shortcoming(
                "the log is too short for the plant to settle",
                "Record for at least 20 times the slowest time constant.",
                leaves_a_start=True,
            )
