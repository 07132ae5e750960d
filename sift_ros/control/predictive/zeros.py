"""The zeros outside the unit circle, which no controller can cancel.

They show as an inverse response. In a coupled plant they may show in no single step response, but
only when the outputs are to move apart (Skogestad and Postlethwaite, Multivariable Feedback
Control, chapter 6).
"""

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from sift_ros.core.checks import Array
from sift_ros.pipeline.models.arx.plant import PlantModel

# In samples. A zero that is slower than this is taken to lie at 1, where it is a matter of gain.
_SLOWEST = 3000.0


def unstable_zeros(model: PlantModel, spans: Array) -> list[NDArray[np.complex128]]:
    """For each output, 1 / z of those that hold it back. A sample of delay within B gives a 0.

    With as many inputs as outputs they are those of det B(z), and else of the strongest input.
    """
    b = model.matrices.b * spans
    p, m = b.shape[1:]
    if p == m:
        return [_inside(b)] * p
    strongest = np.linalg.norm(b, axis=0).argmax(axis=1)
    return [_inside(b[:, i, j, None, None]) for i, j in enumerate(strongest)]


def delay_of(zeros: NDArray[np.complex128]) -> float:
    """The samples by which they delay a slow signal: the group delay of their all-pass."""
    return float(np.sum((1 - np.abs(zeros) ** 2) / np.abs(1 - zeros) ** 2))


def _inside(b: Array) -> NDArray[np.complex128]:
    """The roots w of det(sum b[i] w^i) within the unit circle, by its companion pencil."""
    p, size = b.shape[1], (len(b) - 1) * b.shape[1]
    if not size:
        return np.zeros(0, dtype=np.complex128)
    b = b / np.maximum(np.abs(b).max(axis=(0, 2), keepdims=True), np.finfo(float).tiny)
    left, right = np.eye(size, k=p), np.eye(size)
    left[-p:], right[-p:, -p:] = -np.hstack(list(b[:-1])), b[-1]
    above, below = scipy.linalg.eigvals(left, right, homogeneous_eigvals=True)
    inside = np.abs(above) < np.abs(below)
    roots = above[inside] / below[inside]
    return np.asarray(roots[np.abs(1 - roots) > 1 / _SLOWEST])
