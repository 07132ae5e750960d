"""The search for a whole machine: the simplest model that the log does not reject."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.offline.identify.arx.experiment import Experiment
from sift_ros.offline.identify.arx.fitting import (
    SUBSTANTIAL,
    Candidate,
    flat_noise,
    guess,
    judge,
    on,
    refine,
    renewed,
    score_of,
    simplest,
    white_slopes,
)
from sift_ros.offline.identify.arx.free_run import Simulation, solve
from sift_ros.offline.identify.arx.parts import Part, Parts, proposals
from sift_ros.offline.identify.arx.runs import Mask, Runs
from sift_ros.offline.identify.arx.structure import best_structure, coupled_structure, descend
from sift_ros.pipeline.models.arx.start import FEW

_ROUNDS, _SHARPER = 4, 8
_FINALISTS = 3
_MISFIT = 0.3  # of a residual's variance
_REJECTED = 2  # first samples so many usual residuals off a settled start reject it
_FIRST_FRICTION = 0.05  # of the command's range


def search(data: Experiment, first: Parts) -> Candidate:
    """The linear part, the runs' starts and the actuators in turn, until none changes."""
    best = best_structure(data, first)
    for _ in range(_ROUNDS):
        found = _best_parts(restarted(best, data.runs))
        before, data = best.run.data, found.run.data
        if (
            found.parts.keys() == best.parts.keys()
            and (data.moving <= before.moving).all()
            and (_SHARPER * data.usual >= before.usual).all()
        ):
            break
        found = restarted(found, data.runs) if found.parts else found
        data = found.run.data
        both = (
            found,
            coupled_structure(found) if found.shape.coupled else best_structure(data, found.parts),
        )
        best = simplest(*sorted(both, key=lambda each: (each.shape.order, each.score)))
    else:
        found = _pruned(best)
    if _is_misfit(found):
        return refine(on(dataclasses.replace(found.run.data, plain=True), found))
    return found


def _is_misfit(candidate: Candidate) -> bool:
    """Whether a fit without the noise model leaves far less over, and not by chance (Hausman).

    The residual is then no disturbance, and whitening would only choose where the model is wrong.
    """
    data, residual = candidate.run.data, candidate.residual
    plain = judge(candidate.run, flat_noise(data))
    removed = 1 - refine(plain, renew=False).residual.var(axis=0) / (residual.var(axis=0) + 1e-300)
    suspect = (removed > _MISFIT) & (residual.std(axis=0) > SUBSTANTIAL * data.spreads)
    if not suspect.any():
        return False
    # The residual, shifted in time, shows how much of a true disturbance a fit would take up.
    slopes, white = white_slopes(plain), plain.white
    shifts = np.linspace(0, len(data), FEW + 2)[1:-1].astype(int)
    draws = np.transpose([np.roll(white, shift, axis=0).ravel() for shift in shifts])
    taken = (slopes.T @ solve(slopes @ slopes.T, slopes @ draws)).reshape(*white.shape, -1)
    chance = taken.var(axis=0).max(axis=1) / (white.var(axis=0) + 1e-300)
    return bool((suspect & (removed > 2 * chance)).any())


def restarted(candidate: Candidate, runs: Runs) -> Candidate:
    """Fitted to these runs, each from the simplest start that its first samples do not reject.

    Later samples have no say, so that no fitted state can stand in for a response.
    """
    run, firsts = candidate.run, runs.inputs[runs.first]
    data = dataclasses.replace(run.data, runs=runs, usual=candidate.residual.std(axis=0))
    no, early = np.zeros(len(firsts), dtype=bool), data.age < FEW

    def started(model: Candidate, held: Array, moving: Mask) -> Candidate:
        return on(dataclasses.replace(data, held=held, moving=moving), model)

    free = refine(started(candidate, firsts, ~no))

    def misses(model: Candidate, tried: Candidate) -> Array:
        usual = model.residual.var(axis=0) + (SUBSTANTIAL * data.spreads) ** 2
        squares = np.max(tried.residual[early] ** 2 / usual, axis=1)
        return np.asarray(np.bincount(data.run[early], squares) / np.bincount(data.run[early]))

    settled = [
        np.minimum(*(misses(model, started(model, held, no)) for model in (candidate, free)))
        for held in (0 * firsts, firsts)
    ]
    choice = np.argmin([*settled, _REJECTED**2 * np.maximum(misses(free, free), 1)], axis=0)
    if np.mean(choice == 2) > 0.5:  # pieces of one motion, of which some look settled by chance
        choice[:] = 2
    found = [started(x, firsts * (choice > 0)[:, None], choice == 2) for x in (candidate, free)]
    return refine(min(map(renewed, found), key=score_of))


def _best_parts(best: Candidate) -> Candidate:
    """Adds the best new part while one improves the BIC, and drops those that no longer do."""
    best, tried = _pruned(best), set()
    while True:
        rival = best
        # A noise model may hide a part that acts slowly, so the plain free run has a say too.
        plain = judge(best.run, flat_noise(best.run.data))
        for parent, new in [(best, x) for x in _promising(best)] + [
            (plain, x) for x in _promising(plain)[:1]
        ]:
            parts = {**best.parts, **new}
            key = frozenset(parts), parent is plain
            if key in tried or (rival is not best and next(iter(new)).kind == "curve"):
                continue
            tried.add(key)
            found = with_parts(parent, parts)
            found = refine(refine(found, renew=False) if parent is plain else found, rival.score)
            if all(drag[i] > 0 for i, _, drag in found.run.brakes.values()):
                rival = min(rival, simplest(best, found), key=score_of)
        if rival.score >= best.score:
            return _with_friction_instead(best)
        best = _pruned(rival)


def _with_friction_instead(best: Candidate) -> Candidate:
    """Where the log has no reversals, friction does with one value what a dead zone does."""
    for j, actuator in enumerate(best.run.actuators):
        run, i = best.run, min(j, len(best.noise) - 1)
        others = {x: value for x, value in best.parts.items() if x[:2] != (j, "dead_zone")}
        if (
            len(best.parts) - len(others) < 2
            or actuator.friction
            or "friction" in run.data.fixed.kinds
        ):
            continue
        part = Part(j, "friction", 2 * i + min(best.shape.integrators[i], 1))
        size = np.ptp(actuator.dead_zone or 0) / 2 * np.sign(run.sums[i, len(best.noise) + j])
        best = min(
            best, refine(with_parts(best, others | {part: float(size)}), best.score), key=score_of
        )
    return best


def with_parts(parent: Candidate, parts: Parts) -> Candidate:
    """A first fit of the same linear shape behind other parts."""
    run = parent.run
    kept = judge(Simulation(run.data, run.shape, run.weights, parts), parent.noise)
    return min(kept, guess(run.data, run.shape, parts, kept), key=score_of)


def _pruned(best: Candidate) -> Candidate:
    for part in list(best.parts):
        fewer = {each: value for each, value in best.parts.items() if each != part}
        simpler = refine(with_parts(best, fewer), best.score)
        if part.kind == "rate_limit" and len(set(best.shape.rows)) == 1:  # it may pass for a delay
            simpler = descend(simpler)
        best = simplest(simpler, best)
    return best


def _promising(candidate: Candidate) -> list[Parts]:
    """The few new parts that explain most of the residual, by Rao's score test."""
    groups = list(changes(candidate))
    if not groups:
        return []
    run, slopes = candidate.run, white_slopes(candidate)
    gram, ranked = slopes @ slopes.T, []
    for group, forcings in groups:
        white = run.whiten(run.respond(forcings), candidate.noise)[0].reshape(len(group), -1)
        own = white - solve(gram, slopes @ white.T).T @ slopes
        sizes = np.sum(own**2, axis=1) + 1e-9 * np.sum(white**2, axis=1) + 1e-300
        gains = np.maximum(own @ candidate.white.ravel(), 0) ** 2 / sizes
        ranked.append((gains.max() - run.data.penalty * len(group[0]), group[gains.argmax()]))
    ranked.sort(key=lambda each: -each[0])
    kinds: dict[tuple[int, str], Parts] = {}
    for parts in (parts for gain, parts in ranked if gain > 0):
        kinds.setdefault(next(iter(parts))[:2], parts)
    # A curve can mimic all other parts, and so is the last resort.
    curves = [parts for (_, kind), parts in kinds.items() if kind == "curve"]
    return [each for each in kinds.values() if each not in curves][:_FINALISTS] + curves[:1]


def changes(candidate: Candidate) -> Iterator[tuple[list[Parts], Array]]:
    """For each part that it lacks, values to try, and what each would add to its equations."""
    run, data = candidate.run, candidate.run.data
    outputs = data.runs.outputs - candidate.residual
    for j, commands in enumerate(data.runs.inputs.T):
        if not run.shape.used(j):
            continue
        for group in proposals(commands, j, data.period, run.parts):
            if next(iter(group[0])).kind not in data.fixed.kinds:
                effects = [data.effect(data.actuator({**run.parts, **x}, j), j) for x in group]
                yield group, np.array([run.push(j, each - run.effects[j]) for each in effects])
        if "friction" in data.fixed.kinds or run.actuators[j].friction:
            continue
        gains = run.sums[:, outputs.shape[1] + j]
        for i, row in enumerate(run.shape.rows):
            derivative = min(row.integrators, 1)
            speed = np.diff(outputs[:, i], derivative, prepend=outputs[:derivative, i])
            coulomb = float(_FIRST_FRICTION * np.ptp(commands) * np.sign(gains[i]))
            if row.order > derivative:
                group = [{Part(j, "friction", 2 * i + derivative): coulomb}]
                yield group, -coulomb * np.outer(np.sign(speed), gains)[None]
