"""Finds the modes of a plant that its commands hardly drive."""

import numpy as np

from sift_ros.pipeline.models.arx.plant import PlantModel

# A zero all but cancels a pole if it is nearer to it than this share of the pole's distance from 1.
_CANCELS = 0.4


def cancelled_poles(model: PlantModel, output: int) -> list[float]:
    """The real poles of an output that a zero of every input all but cancels.

    There are none if other outputs act on this one, or if no other pole would be left.
    """
    a, b = model.matrices.a[:, output], model.matrices.b[:, output]
    if np.delete(a, output, axis=1).any():
        return []
    poles = np.roots(np.trim_zeros(np.append(1.0, -a[:, output]), "b"))
    zeros = [np.roots(each) for each in b.T if each.any()]
    found = [
        float(pole.real)
        for pole in poles[(poles.imag == 0) & (poles.real > 0)]
        if all((np.abs(each - pole) < _CANCELS * abs(1 - pole)).any() for each in zeros)
    ]
    return found if len(found) < len(poles) else []
