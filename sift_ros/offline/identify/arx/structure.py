"""The search for the linear part: each output's order, integrators, taps and delays."""

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np
from scipy import signal

from sift_ros.offline.identify.arx.experiment import MAX_ORDER, Experiment
from sift_ros.offline.identify.arx.fitting import (
    Candidate,
    flat_noise,
    guess,
    judge,
    noise_of,
    on,
    promising_shapes,
    refine,
    renewed,
    score_of,
    simplest,
)
from sift_ros.offline.identify.arx.free_run import Simulation
from sift_ros.offline.identify.arx.parts import Parts
from sift_ros.offline.identify.arx.runs import is_restless
from sift_ros.offline.identify.arx.shape import TIME_CONSTANTS, OutputShape, Shape

# So many orders in a row may fail to help: a resonance needs two at once.
_PATIENCE = 2
# Of the shapes next to a candidate's, so many with the best first fits are fitted closely.
_FINALISTS = 2
# Of delays that do alike, as under a periodic input, this power favours the shortest.
_SOONER = 0.05
# The best of all those fits must beat the model without inputs by so many BIC penalties.
_UNRELATED = 2

Move = tuple[Shape, list[complex] | None]


def best_structure(data: Experiment, parts: Parts) -> Candidate:
    """Each output alone, or all together, since outputs that share states need fewer lags so."""
    found = [_of_one_output(data.of_output(i), parts) for i in data.outputs]
    if len(found) == 1:
        return found[0]
    data = dataclasses.replace(data, usual=np.concatenate([x.run.data.usual for x in found]))
    rows = tuple(each.shape.rows[0] for each in found)
    shape = Shape(rows, any(each.shape.offset for each in found))
    if data.fixed.input_lags and not data.fixed.delays:  # the outputs must share those lags
        fixed = data.fixed._replace(
            delays=tuple(min(shape.used(j), default=1) for j in range(len(data.given)))
        )
        return best_structure(dataclasses.replace(data, fixed=fixed), parts)
    weights = np.zeros(len(shape.terms))
    weights[: shape.feedback] = np.concatenate([x.run.weights[: x.shape.feedback] for x in found])
    noise = [each.noise[0] for each in found]
    apart = refine(guess(data, shape, parts, judge(Simulation(data, shape, weights, parts), noise)))

    return simplest(*sorted([apart, coupled_structure(apart)], key=lambda x: len(x.shape.terms)))


def coupled_structure(parent: Candidate) -> Candidate:
    """The best with coupled outputs and no more lags than the parent; that, if there is none."""
    shape, data = parent.shape, parent.run.data
    firsts = tuple(min(shape.used(j), default=None) for j in range(len(data.given)))
    lowest = dataclasses.replace(shape, coupled=True)
    lowest = lowest.with_rows(order=max(1, *shape.integrators), taps=1, delays=firsts)
    if not shape.order or not data.allows(lowest):
        return parent
    data = dataclasses.replace(data, earliest=int(0 not in firsts))
    first = refine(guess(data, lowest, parent.parts, parent, _poles(parent)))
    return _climb(first, shape.order + shape.coupled)


def without_inputs(data: Experiment) -> Candidate:
    """The model that all is noise and disturbance."""
    rows = (OutputShape(0, 0, 1, (None,) * len(data.given)),) * len(data.outputs)
    shape, means = Shape(rows, data.fixed.offset is not False), data.centres[: len(rows)]
    run = Simulation(data, shape, means[: len(shape.terms)], {})
    return judge(run, noise_of(data, run.residual()))


def _of_one_output(data: Experiment, parts: Parts) -> Candidate:
    nothing = without_inputs(data)
    first = _first_order(nothing, parts)
    # One mode cannot follow both the inputs and a disturbance, so this much is no disturbance.
    plain = _first_order(judge(nothing.run, flat_noise(data)), parts)
    data = dataclasses.replace(data, usual=np.minimum(data.usual, plain.residual.std(axis=0)))
    first = min((refine(on(data, each)) for each in (first, plain)), key=score_of)
    found, nothing = _climb(first), without_inputs(data)
    if found.score + _UNRELATED * data.penalty > nothing.score:
        return nothing
    # A controller answers noise within the sample. That looks like a direct effect of its command,
    # but against the plant's own.
    for j, delay in enumerate(found.shape.rows[0].delays):
        if delay == 0 and not data.fixed.delays and is_restless(data.runs.inputs[:, j]):
            later = _of_one_output(dataclasses.replace(data, earliest=1), parts)
            direct = found.run.push(j, np.eye(1, len(data) + len(data.moving))[0])[0, 0]
            return later if direct * later.run.sums[0, 1 + j] < 0 else found
    return found


def _first_order(nothing: Candidate, parts: Parts) -> Candidate:
    """One lag, with the time constant and the delays at which the inputs explain the most."""
    data, (noise,) = nothing.run.data, nothing.noise
    count, m = data.runs.inputs.shape
    effects = np.array([data.effect(data.actuator(parts, j), j) for j in range(m)])
    effects = effects[:, :count] - effects[:, count:][:, data.run]
    ranges, tried = [np.array(data.delays_for(j)) for j in range(m)], []
    for pole in 1 - 3.0 ** -np.arange(np.log(count) / np.log(3)):
        runs = [signal.lfilter([1], [1, -pole], effects[:, run]) for run in data.slices]
        lagged = np.hstack(runs)
        white = noise.apply(lagged - lagged.mean(axis=1, keepdims=True), data.edges)
        left, delays = nothing.white[:, 0].copy(), [int(each[0]) for each in ranges]
        sizes = np.sum(white**2, axis=1) + 1e-300
        waiting = set(range(m))
        while waiting:
            matches = {
                j: np.pad(signal.correlate(left, white[j])[count - 1 :], (0, ranges[j][-1]))
                for j in waiting
            }
            gains = {
                j: x[ranges[j]] ** 2 / sizes[j] * (1.0 + ranges[j]) ** -_SOONER
                for j, x in matches.items()
            }
            j = max(waiting, key=lambda j: gains[j].max())
            d = delays[j] = int(ranges[j][gains[j].argmax()])
            left[d:] -= matches[j][d] / sizes[j] * white[j, : max(count - d, 0)]
            waiting.remove(j)
        tried.append((float(left @ left), float(pole), tuple(delays)))
    _, pole, best = min(tried)
    used = tuple(x if low < high else None for x, (low, high) in zip(best, data.spans, strict=True))
    order = int(data.fixed.output_lags != 0 and any(x is not None for x in used))
    shape = nothing.shape.with_rows(order=order, delays=used)
    return refine(guess(data, shape, parts, nothing, [pole]), renew=False)


def _climb(current: Candidate, most: int = MAX_ORDER) -> Candidate:
    """Raises the order step by step, and at each seeks the best taps, delays and integrators."""
    best = current = descend(current)
    while current.shape.order < min(best.shape.order + _PATIENCE, most):
        if not (guesses := list(_higher(current))):
            break
        current = refine(min(guesses[:-1], key=score_of))
        current = min(current, refine(guesses[-1], current.score), key=score_of)
        # No other taps or delays would save an order that does not pay for its own terms.
        if current.score < best.score + current.run.data.penalty * len(current.shape.terms):
            current = descend(current)
        best = simplest(best, current)
    while True:  # a mode that stood in for later ones may have become needless
        lower = min(map(refine, _lower(best)), key=score_of, default=best)
        if lower is best or simplest(lower, best) is best:
            return best
        best = descend(lower)


def _lower(parent: Candidate) -> Iterator[Candidate]:
    shape, data, poles = parent.shape, parent.run.data, _poles(parent)
    fewer = shape.with_rows(order=shape.order - 1, taps=max(shape.rows[0].taps - 1, 1))
    moves = [(fewer, poles), (fewer, poles[1:])]
    if any(shape.integrators):
        moves.append((fewer.with_rows(integrators=max(shape.integrators) - 1), poles))
    return (guess(data, x, parent.parts, parent, kept) for x, kept in moves if data.allows(x))


def descend(current: Candidate) -> Candidate:
    """Goes downhill through the neighbouring shapes of the same order."""
    data, seen = current.run.data, {current.shape}
    while True:
        shapes = [x for x in _other_inputs(current.shape) if x not in seen and data.allows(x)]
        moves: list[Move] = [(x, None) for x in promising_shapes(current, shapes)[:_FINALISTS]]
        moves += [x for x in _other_levels(current) if x[0] not in seen and data.allows(x[0])]
        seen.update(shape for shape, _ in moves)
        guesses = [guess(data, shape, current.parts, current, poles) for shape, poles in moves]
        found = [refine(x, current.score) for x in sorted(guesses, key=score_of)[:_FINALISTS]]
        found = [simplest(current, x) if x.lasting > current.lasting else x for x in found]
        best = min([current, *found], key=score_of)
        if best is current:
            return current
        current = best


def _poles(candidate: Candidate) -> list[complex]:
    """Those of a typical output, slowest first; and then faster ones to spare."""
    poles, p = candidate.shape.poles(candidate.run.weights), len(candidate.shape.rows)
    poles = poles if p == 1 else np.abs(poles[::p])
    return [*poles.tolist(), *[float(np.abs(poles).min(initial=0.99)) ** 3] * 2]


def _higher(parent: Candidate) -> Iterator[Candidate]:
    """A new mode may be slow, or fast, or have passed for a part of the delay."""
    shape, data, poles = parent.shape, parent.run.data, _poles(parent)
    order, row = shape.order + 1, shape.rows[0]
    taps = min(max(order, row.taps + 1), data.fixed.input_lags or order + 2)
    ranges = [data.delays_for(j, taps) for j in range(len(row.delays))]

    def with_delays(share: float) -> Shape:
        delays = [
            None if x is None else min(max(round(share * x), each[0], min(x, 1)), each[-1])
            for x, each in zip(row.delays, ranges, strict=True)
        ]
        return shape.with_rows(order=order, taps=taps, delays=tuple(delays))

    if not data.allows(with_delays(1)):
        return
    yield guess(data, with_delays(1), parent.parts, parent, [abs(poles[0]) ** 0.2, *poles])
    for each in dict.fromkeys(map(with_delays, (1, 0.7, 0.4))):
        yield guess(data, each, parent.parts, parent, poles)
    # The noise model may have taken up the very mode that is missing. So one guess does without.
    flat = parent._replace(noise=flat_noise(data))
    yield renewed(
        guess(data, with_delays(0).with_rows(integrators=0), parent.parts, flat, [0] * order)
    )


def _other_inputs(shape: Shape) -> Iterator[Shape]:
    _, _, taps, delays = shape.rows[0]
    fewer = [(*delays[:j], None, *delays[j + 1 :]) for j in range(len(delays))]
    for used in delays, *fewer:
        for count, shift in itertools.product(range(1, taps + 3), range(-2, taps + 1)):
            if used is delays or (count > taps and shift <= 0):
                moved = tuple(None if x is None else x + shift for x in used)
                yield shape.with_rows(taps=count, delays=moved)
    for j, delay in enumerate(delays):
        others = [None, 0, 1, *delays]
        if delay is not None:
            others += [delay + x for x in (-1, 1, -delay // 4, delay // 4)]
            for later in range(1, taps):
                moved = (*delays[:j], delay + later, *delays[j + 1 :])
                yield shape.with_rows(taps=taps - later, delays=moved)
        for other in others:
            yield shape.with_rows(delays=(*delays[:j], other, *delays[j + 1 :]))


def _other_levels(parent: Candidate) -> Iterator[Move]:
    """With or without an offset; an integrator more, if a mode outlasts the runs, or one fewer."""
    shape, poles = parent.shape, _poles(parent)
    lasting = 1 - 1 / parent.run.data.runs.typical_length()
    yield dataclasses.replace(shape, offset=not shape.offset), None
    for i, row in enumerate(shape.rows):
        for more, kept in (1, poles[1:]), (-1, [lasting, *poles]):
            rows = list(shape.rows)
            rows[i] = row._replace(integrators=row.integrators + more)
            if more < 0 or abs(poles[0]) > lasting**TIME_CONSTANTS:
                yield dataclasses.replace(shape, rows=tuple(rows)), kept
