"""Whether an input's effect follows another signal.

A fit takes that signal as it was measured. But a measured output carries the disturbances, and so
could flatter any model. A schedule therefore stays only if the true free run, in which the model
follows its own outputs, loses most of its error.
"""

from collections.abc import Sequence

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.offline.identify.arx.estimate import free_run_of, structure_of
from sift_ros.offline.identify.arx.fitting import (
    MATERIAL,
    Candidate,
    flat_noise,
    judge,
    refine,
    white_slopes,
)
from sift_ros.offline.identify.arx.free_run import Simulation, solve
from sift_ros.offline.identify.arx.parts import Part, Parts
from sift_ros.offline.identify.arx.search import search
from sift_ros.pipeline.models.arx.structure import ArxStructure

# Of the variance of the misfit: the share that one step must promise, and that may be left. Less
# may be left of a schedule on an output, which can mimic much else, such as drag.
_PROMISE, _LEFT, _LEFT_BY_OUTPUT = 0.15, 0.4, 0.06


def with_schedules(found: Candidate, names: ArxStructure, tried: Sequence[set[int]]) -> Candidate:
    """With each schedule that the log proves. `tried` are the gauges that each input may follow."""
    while parts := _most_promising(found, tried):
        kept = {x: value for x, value in found.parts.items() if x.kind == "schedule"}
        first = Simulation(found.run.data, found.shape, found.run.weights, {**kept, **parts})
        fitted = refine(judge(first, flat_noise(first.data)), renew=False)
        scheduled = search(first.data, fitted.parts)
        before, after = (_misfit(each, names) for each in (found, scheduled))
        is_new = any(part in scheduled.parts for part in parts)
        left = _LEFT_BY_OUTPUT if min(parts).which // 2 in found.run.data.outputs else _LEFT
        if not (is_new and ((after < left * before) & (before > MATERIAL**2)).any()):
            break
        found = scheduled
    return found


def _most_promising(found: Candidate, tried: Sequence[set[int]]) -> Parts:
    """A schedule on one gauge for all inputs that have none, by Rao's score test."""
    run, data = found.run, found.run.data
    plain = judge(run, flat_noise(data))
    misfit = _beyond_noise(plain.residual)
    if not (misfit > (MATERIAL * data.spreads) ** 2).any():
        return {}
    slopes, best, chosen = white_slopes(plain), _PROMISE, {}
    flat = plain.white.reshape(-1, 1)
    rest = (flat - slopes.T @ solve(slopes @ slopes.T, slopes @ flat)).reshape(plain.white.shape)
    free = [j for j, each in enumerate(run.actuators) if run.shape.used(j) and not each.schedule]
    for gauge in sorted({x for j in free for x in tried[j] if np.ptp(data.runs.gauges[:, x])}):
        parts = [
            Part(j, "schedule", 2 * gauge + x) for j in free if gauge in tried[j] for x in (0, 1)
        ]
        effects = [
            data.effect(data.actuator({**run.parts, x: 1.0}, x.input), x.input) for x in parts
        ]
        pushes = [
            run.push(x.input, y - run.effects[x.input]) for x, y in zip(parts, effects, strict=True)
        ]
        white = run.whiten(run.respond(np.array(pushes)), plain.noise)[0].reshape(len(parts), -1)
        white -= solve(slopes @ slopes.T, slopes @ white.T).T @ slopes
        taken = white.T @ solve(white @ white.T, white @ flat, 1e-6)
        shares = taken.reshape(plain.white.shape).var(axis=0) / (_beyond_noise(rest) + 1e-300)
        promise = float(np.max(shares * (misfit > (MATERIAL * data.spreads) ** 2)))
        if promise > best:
            best, chosen = promise, dict.fromkeys(parts, 0.0)
    return chosen


def _misfit(candidate: Candidate, names: ArxStructure) -> Array:
    """Of the true free run, as a share of each output's variance."""
    data, structure = candidate.run.data, structure_of(candidate, names)
    with np.errstate(all="ignore"):
        simulated = free_run_of(candidate, structure, data.runs, data.runs.first)
        return np.asarray(_beyond_noise(data.runs.outputs - simulated) / data.spreads**2)


def _beyond_noise(errors: Array) -> Array:
    """Each column's variance less that of its white part, as far as chance lets that be known."""
    white = np.diff(errors, axis=0).var(axis=0) / 2
    return np.asarray(np.maximum(errors.var(axis=0) - white, 4 * white / np.sqrt(len(errors))))
