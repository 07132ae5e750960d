"""The search for a whole plant: each output alone, then all together, then the offset."""

import dataclasses
import functools
from collections.abc import Callable, Iterator

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.offline.identify.arx import fitting, noise, validation
from sift_ros.offline.identify.arx.orders import FLOOR, Fixed, OrderSearch, charge, moves
from sift_ros.offline.identify.arx.plant import Part, Plant
from sift_ros.offline.identify.arx.runs import Runs
from sift_ros.offline.identify.arx.simulation import Shape, Simulator

# The work of a coupled fit grows with the square of its parameters, and with its outputs.
_MAX_COUPLED = 150
# A signal whose mean is so many spreads from zero has an operating point.
_FAR = 2.0
_COST_OF_WHITENING = 1.12
_MANY_MOVES, _CERTAIN = 30, 0.06
_LOW_ORDERS = (2, 1)


def find_plant(runs: Runs, fixed: Fixed, tick: Callable[[], object] = lambda: None) -> Plant:
    """The richest model that the log can pin down.

    A log with few moves lets a model of high order follow every quirk of the plant, and be wrong
    anywhere else. Such a model gives itself away by its uncertainty, and a coarser one is sought.
    """
    if moves(runs) >= _MANY_MOVES:
        return next(_plants(runs, fixed, tick))
    tried: list[tuple[float, Plant]] = []
    for lags in fixed.max_lags, *_LOW_ORDERS:
        if tried and (lags >= tried[0][1].layout().output_lags or fixed.output_lags is not None):
            continue
        for plant in _plants(runs, fixed._replace(max_lags=lags), tick):
            uncertainty, errors = validation.step_uncertainty(plant, runs), _unseen(plant, runs)
            # An uncertainty that comes with as large an error is the plant's, and not the model's.
            if not tried and (uncertainty < np.maximum(_CERTAIN, np.sqrt(errors))).all():
                return plant
            tried.append((float(np.sum(uncertainty**2 + errors)), plant))
    return min(tried, key=lambda each: each[0])[1]


def _plants(runs: Runs, fixed: Fixed, tick: Callable[[], object]) -> Iterator[Plant]:
    """The best with separate and with coupled outputs; first that which errs less for its size."""
    score = functools.partial(_score, runs=runs)
    # The search of each part has excused a drift, which the whole plant must answer for.
    separate = _separate(runs, fixed, tick).refitted(runs)
    coupled = _coupled(runs, fixed, separate, tick) if len(separate.parts) > 1 else None
    is_near_zero = (np.abs(separate.centres) <= _FAR * runs.signals.std(axis=0)).all()
    for plant in sorted(filter(None, [separate, coupled]), key=score):
        if fixed.offset is None and is_near_zero:
            yield min(_without_offset(plant, runs), plant, key=score)
        else:
            yield plant


def fit_closely(plant: Plant, runs: Runs) -> Plant:
    """The final fit, which discounts a slow disturbance where there is one.

    A fit to whitened errors is the more accurate then. If the errors are rather the plant's own
    nonlinearity, its free run is worse than that of the plain fit on unseen samples, and it loses.
    """
    plant = plant.refitted(runs)
    parts, length = {part.outputs[0]: part for part in plant.parts}, runs.typical_length()
    for part, simulator in plant.simulators(runs):
        fit = fitting.Fit(part.weights, simulator.run(part.weights))
        errors = simulator.measured - fit.run.values
        if len(errors) < 100 or not noise.is_coloured(errors, length):
            continue
        if part.whitening is None and noise.comes_in_bursts(errors):
            continue
        whitened = part._replace(whitening=noise.whitening(errors, length))
        rival = dataclasses.replace(plant, parts=(whitened,)).refitted(runs).parts[0]
        if (
            part.whitening is not None
            or (
                (simulator.run(rival.weights).errors ** 2).mean(axis=0)
                <= np.minimum(fitting.unseen_errors(simulator, fit), 1.2 * errors.var(axis=0))
            ).all()
        ):
            parts[part.outputs[0]] = rival
    return dataclasses.replace(plant, parts=tuple(parts.values()))


def _separate(runs: Runs, fixed: Fixed, tick: Callable[[], object]) -> Plant:
    signals, length = runs.signals, runs.typical_length()
    moved = np.ptp(signals, axis=0) > 0
    centres = np.where(moved, signals.mean(axis=0), signals[0]) * (fixed.offset is not False)
    plant = Plant((), centres, np.where(moved, signals.std(axis=0), 1.0))
    standard, parts = plant.standard(runs), []
    for i in range(runs.outputs.shape[1]):
        alone = standard.of_outputs([i])
        found = OrderSearch(alone, fixed, None, tick).best() if moved[i] else None
        if found is None:
            shape = Shape(0, 1, (None,) * runs.inputs.shape[1], (0,), fixed.offset is not False)
            parts.append(Part([i], shape, np.zeros((1, shape.size))))
            continue
        part = Part([i], found.shape, found.weights)
        # Under feedback the inputs hold the disturbance, which biases a fit unless it is white.
        simulator = next(dataclasses.replace(plant, parts=(part,)).simulators(runs))[1]
        errors, inputs = simulator.run(part.weights).errors, alone.inputs[simulator.rows]
        if (
            len(errors) >= 100
            and errors.std() > FLOOR
            and noise.is_coloured(errors, length)
            and noise.is_fed_back(errors, inputs, length)
        ):
            whitening = noise.whitening(errors, length)
            if found := OrderSearch(alone, fixed, whitening, tick).best():
                # If that spoils the free run, the errors are the model's, and no disturbance.
                rival = Simulator(alone, found.shape).run(found.weights).errors
                if rival.std() <= _COST_OF_WHITENING * errors.std():
                    part = Part([i], found.shape, found.weights, whitening)
        parts.append(part)
    return dataclasses.replace(plant, parts=tuple(parts))


def _coupled(runs: Runs, fixed: Fixed, separate: Plant, tick: Callable[[], object]) -> Plant | None:
    """Outputs that share their states need fewer lags together than each does alone."""
    p, m = runs.outputs.shape[1], runs.inputs.shape[1]
    layout, shapes = separate.layout(fixed.delays), [part.shape for part in separate.parts]
    lags = min(layout.output_lags, 4, _MAX_COUPLED // (p * (p + m)))
    if not lags or not all(shape.used for shape in shapes):
        return None
    if any(part.whitening is not None for part in separate.parts):
        return None
    # Each output counts by its own error, so that a noisy one does not spoil the others.
    sizes = np.sqrt(_unseen(separate, runs) + FLOOR**2) * separate.scales[:p]
    plant = Plant((), separate.centres, np.concatenate([sizes, separate.scales[p:]]))
    delays = [d if any(j in x.used for x in shapes) else None for j, d in enumerate(layout.delays)]
    guess = Shape(1, 1, tuple(delays), tuple(separate.integrators), layout.offset)
    found = OrderSearch(plant.standard(runs), fixed._replace(max_lags=lags), None, tick).best(guess)
    if found is None:
        return None
    part = Part(list(range(p)), found.shape, found.weights)
    return dataclasses.replace(plant, parts=(part,)).refitted(runs)


def _without_offset(plant: Plant, runs: Runs) -> Plant:
    parts = [
        part._replace(shape=part.shape._replace(offset=False), weights=part.weights[:, :-1])
        for part in plant.parts
    ]
    return Plant(tuple(parts), 0 * plant.centres, plant.scales).refitted(runs)


def _unseen(plant: Plant, runs: Runs) -> Array:
    """Each output's mean squared error on unseen samples, over its variance."""
    errors, variances = np.ones(runs.outputs.shape[1]), runs.outputs.var(axis=0)
    for part, simulator in plant.simulators(runs):
        fit = fitting.Fit(part.weights, simulator.run(part.weights))
        squares = fitting.unseen_errors(simulator, fit) * plant.scales[part.outputs] ** 2
        errors[part.outputs] = squares / np.maximum(variances[part.outputs], 1e-300)
    return np.minimum(errors, 1e6)


def _score(plant: Plant, runs: Runs) -> float:
    """The zeros that pad separate parts count by half, since the estimator will adapt them too."""
    (na, nb, delays, offset), p = plant.layout(), runs.outputs.shape[1]
    size = (p * (p * na + len(delays) * nb + offset) + sum(x.shape.size for x in plant.parts)) / 2
    return float(np.log(_unseen(plant, runs) + FLOOR**2).sum() + charge(runs) * size)
