"""Why a log cannot support a model, and what to record instead."""

from collections.abc import Iterator, Sequence

import numpy as np

from sift_ros.offline.identify.arx import symptoms
from sift_ros.offline.identify.arx.fitting import Candidate
from sift_ros.offline.identify.arx.runs import Runs
from sift_ros.offline.identify.arx.shape import Shape
from sift_ros.offline.identify.batch_fit import Shortcoming
from sift_ros.pipeline.models.arx.plant import PlantModel

MIN_SAMPLES = 60
_MIN_RUN, _MOSTLY = 8, 0.8
_STEPS = "in steps of random size and length"


def shortcomings(found: Candidate, plant: PlantModel, *, is_wide: bool) -> list[Shortcoming]:
    """Faults of the log itself if it has any, since all else follows from them.

    A saturation is only blamed for a bound that `is_wide`, and is no fault by itself.
    """
    runs, inputs, outputs = found.run.data.runs, plant.structure.inputs, plant.structure.outputs
    return (
        list(_about_length(runs))
        or list(_about_outputs(runs, outputs))
        or list(_about_feedback(plant, runs))
        or list(_about_inputs(found.shape, runs, inputs))
        or list(_about_saturations(plant, runs) if is_wide else ())
        or list(_about_model(found, outputs))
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
                f"the output {name} never moved",
                "Check its sensor, or leave it out.",
                bool(np.ptp(runs.outputs, axis=0).any()),
            )
    for i in symptoms.looks_swapped(runs):
        yield Shortcoming(
            f"the output {names[i]} moves in clean steps like a command, and no input does",
            "Check that --inputs and --outputs are not swapped.",
            leaves_a_start=True,
        )


def _about_inputs(shape: Shape, runs: Runs, names: Sequence[str]) -> Iterator[Shortcoming]:
    moving = []
    for j, (name, values) in enumerate(zip(names, runs.inputs.T, strict=True)):
        if not np.ptp(values):
            yield Shortcoming(
                f"the input {name} never moved", f"Move it {_STEPS}, or leave it out."
            )
        elif not shape.used(j) and np.diff(values).var() > 1.5 * values.var():
            yield Shortcoming(
                f"the input {name} never moved but for its noise, or is unrelated to the outputs",
                f"Move it {_STEPS}, or leave it out.",
            )
        elif symptoms.is_one_tone(values):
            yield Shortcoming(
                f"the input {name} is a single sine wave, which shows the plant at one frequency",
                f"Move it {_STEPS}.",
                leaves_a_start=True,
            )
            moving.append(j)
        else:
            moving.append(j)
    if len(together := symptoms.moved_together(runs.inputs[:, moving])) > 1:
        yield Shortcoming(
            f"the inputs {' and '.join(names[moving[j]] for j in together)} always moved together, "
            "so their effects cannot be told apart",
            "Move each of them on its own too, or leave one out.",
        )


def _about_saturations(plant: PlantModel, runs: Runs) -> Iterator[Shortcoming]:
    for name, actuator, sent in zip(
        plant.structure.inputs, plant.actuators, runs.inputs.T, strict=True
    ):
        reached = np.clip(sent, *(actuator.saturation or (-np.inf, np.inf)))
        if (beyond := (reached != sent).sum() / max(np.count_nonzero(sent), 1)) > _MOSTLY:
            yield Shortcoming(
                f"{beyond:.0%} of the commands of {name} were beyond its saturation",
                f"Keep them between {reached.min():.3g} and {reached.max():.3g}.",
                leaves_a_start=True,
            )


def _about_feedback(plant: PlantModel, runs: Runs) -> Iterator[Shortcoming]:
    for i, name in enumerate(plant.structure.outputs):
        if growth := symptoms.unstable_pole(runs, i):
            yield Shortcoming(
                f"the plant is open-loop unstable: {name} has a pole near "
                f"+{growth / plant.period:.2g} rad/s, which only a controller keeps in check",
                "Identify the closed loop: give the controller's set point as the input.",
            )
            return
    for j in symptoms.controlled_inputs(plant, runs):
        yield Shortcoming(
            f"{plant.structure.inputs[j]} seems to be computed from the outputs by a controller "
            "whose set point never moved, so the model is that controller's inverse",
            f"Move the set point {_STEPS}.",
        )


def _about_model(found: Candidate, names: Sequence[str]) -> Iterator[Shortcoming]:
    runs = found.run.data.runs
    simulated = runs.outputs - found.residual
    driven = [any(x is not None for x in row.delays) for row in found.shape.rows]
    for i, name in enumerate(names):
        if not driven[i]:
            yield Shortcoming(
                f"{name} seems unrelated to the inputs",
                "Check the signals' names, and move the inputs several times, until the output "
                "stands well above its noise.",
                leaves_a_start=any(driven),
            )
        elif change := symptoms.change_of_gain(runs.outputs[:, i], simulated[:, i]):
            yield Shortcoming(
                f"the plant changed during the log: near {runs.time[change[0]] - runs.time[0]:.0f} "
                f"s, the response of {name} became {change[1]:.2g} times as large",
                "Identify a log in which it stays the same; the node then follows such changes.",
                leaves_a_start=True,
            )
