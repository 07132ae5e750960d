"""Takes back each part or mode that only stands in for something that the model lacks.

A search adds whatever lowers its score. On a machine outside its class, that is a saturation for a
limit that two wheels share, or a resonance for a pause. What is the machine's own explains far more
than the model then leaves unexplained, and holds in every stretch of the log.
"""

import dataclasses

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.offline.identify.arx.estimate import plant_of, structure_of
from sift_ros.offline.identify.arx.fitting import MATERIAL, SUBSTANTIAL, Candidate, refine
from sift_ros.offline.identify.arx.runs import is_restless
from sift_ros.offline.identify.arx.search import with_parts
from sift_ros.offline.identify.arx.structure import best_structure
from sift_ros.pipeline.error_bound.misfit import misfit
from sift_ros.pipeline.error_bound.probe import move_length
from sift_ros.pipeline.models.arx.cancellation import cancelled_poles
from sift_ros.pipeline.models.arx.plant import PlantModel
from sift_ros.pipeline.models.arx.structure import ArxStructure

# It must change the free run by this many times the misfit that is left.
_OVER_MISFIT = 1.5
# It fails in one of so many stretches if that shows under half of it, by so many deviations.
_STRETCHES, _DEVIATIONS = 12, 4.0
_FAR_SLOWER = 4.0
_PLAIN_ORDER = 2  # the highest that is tried in place of a model in doubt


def misfits(found: Candidate) -> Array:
    """For each output, the error that the commands cause, as a share of its moves."""
    data, residual = found.run.data, found.residual
    if any(map(is_restless, data.runs.inputs.T)):  # they may be a loop's, which answer disturbances
        return np.zeros(len(data.outputs))
    simulated, move = data.runs.outputs - residual, move_length(data.runs.inputs)
    return misfit(simulated, residual, data.age, move, found.shape.integrators)


def proven(found: Candidate, names: ArxStructure) -> Candidate:
    """The model without what the log does not prove."""
    left, data, kept = misfits(found), found.run.data, dict(found.parts)
    for group in dict.fromkeys(part[:2] for part in found.parts if left.any()):
        others = {x: value for x, value in found.parts.items() if x[:2] != group}
        if not _is_proven(found, refine(with_parts(found, others)), left):
            kept = {x: value for x, value in kept.items() if x in others}
    if len(kept) < len(found.parts):
        found = best_structure(data, kept)
    if found.shape.rings_for(found.run.weights, len(data) // _STRETCHES):
        left = found.residual.std(axis=0) / data.spreads  # any of that may be the same hum
    if _creeps(plant_of(found, structure_of(found, names))):  # as a model of a load does
        left = np.maximum(left, SUBSTANTIAL / _OVER_MISFIT)
    if left.any():
        for order in range(1, min(found.shape.order, _PLAIN_ORDER + 1)):
            plainer = best_structure(dataclasses.replace(data, highest=order), found.parts)
            if not _is_proven(found, plainer, left):
                return plainer
    return found


def _creeps(plant: PlantModel) -> bool:
    """Whether a mode that the commands hardly drive is far slower than all that they do drive."""
    rates = np.sort(np.abs(1 - plant.matrices.poles()))
    outputs = range(len(plant.structure.outputs))
    slowest = max((pole for i in outputs for pole in cancelled_poles(plant, i)), default=None)
    return slowest is not None and _FAR_SLOWER * (1 - slowest) < rates[1]


def _is_proven(richer: Candidate, plainer: Candidate, left: Array) -> bool:
    changes = plainer.residual - richer.residual
    sizes = changes.std(axis=0) / richer.run.data.spreads
    if (sizes <= _OVER_MISFIT * np.maximum(left, MATERIAL)).all():
        return False
    # Differences leave out a drift or a load, which would speak for or against anything.
    steps = (np.diff(x[:, sizes.argmax()]) for x in (changes, richer.residual))
    both = (np.array_split(each, _STRETCHES) for each in steps)
    for change, rest in zip(*both, strict=True):
        too_much = -float(change @ rest)
        if too_much > max(change @ change / 2, _DEVIATIONS * np.linalg.norm(change) * rest.std()):
            return False
    return True
