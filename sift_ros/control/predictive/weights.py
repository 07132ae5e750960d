"""What a plan pays for: errors that do not die away in time, moves, and inputs that do nothing."""

import numpy as np

from sift_ros.control.predictive.response_time import ROLL_OFF
from sift_ros.core.checks import Array
from sift_ros.pipeline.models.arx.plant import PlantModel

# The share of the response time that the lag takes. The roll-off takes the rest.
_LAG = 0.4
# No combination of inputs is moved as if its gain were under this share of the inputs' own.
# One whose steady gain is under the second share is not used at all.
_WEAK_GAIN, _NO_GAIN = 0.15, 0.005
# The weight that keeps such a combination at rest, against 1 for the error. One that is merely
# spare drifts there, over about the second number of response times.
_REST_WEIGHT, _DRIFT = 0.1, 20.0


def kept_share(response_times: Array) -> Array:
    """The share of each output's error that may be left after a sample, at no cost."""
    return np.asarray(np.exp(-1 / (_LAG * response_times)))


def working_gains(model: PlantModel, response_times: Array) -> Array:
    """The RMS gain of each path around its output's roll-off, shape (p, m)."""
    return np.asarray(np.linalg.norm(_around_roll_off(model, response_times), axis=0))


def move_weight(model: PlantModel, response_times: Array, scales: Array, span: Array) -> Array:
    """W, shape (m, m). At the roll-off, a move costs as much as the error that it could remove."""
    back, keep = np.exp(-1j * _roll_offs(response_times)), kept_share(response_times)
    weights = np.outer(np.abs((1 - keep * back) / (1 - back)) / ((1 - keep) * scales), span)
    now = (_around_roll_off(model, response_times) * weights).reshape(-1, len(span))
    own = np.linalg.norm(now, axis=0)
    floor = _WEAK_GAIN * np.maximum(own, _WEAK_GAIN * own.max())
    return np.asarray(np.linalg.qr(np.vstack([now, np.diag(floor)]), "r"))


def rest_weight(gains: Array, effort: Array, response_time: float) -> Array:
    """Weighted rows for the combinations of inputs that do next to nothing in the long run.

    `gains` are the scaled steady ones, and `effort` is the `move_weight`.
    """
    spare_weight = np.linalg.norm(effort, axis=0).min() / (_DRIFT * response_time)
    # Each output counts alike, so that one that integrates does not hide the others.
    sizes = np.maximum(np.linalg.norm(gains, axis=1, keepdims=True), np.finfo(float).tiny)
    _, strengths, directions = np.linalg.svd(gains / sizes)
    directions *= np.where(np.arange(len(directions)) < len(gains), _REST_WEIGHT, spare_weight)[
        :, None
    ]
    return np.asarray(directions[np.count_nonzero(strengths > _NO_GAIN * strengths[0]) :])


def _roll_offs(response_times: Array) -> Array:
    return np.asarray(np.minimum(ROLL_OFF / response_times, 2.0))


def _around_roll_off(model: PlantModel, response_times: Array) -> Array:
    """Each output's frequency response there: (K, p, m).

    The rows are real, and their squares add up to the mean square.
    """
    near = np.outer([0.8, 1.0, 1.25], _roll_offs(response_times))
    response = model.frequency_response(near.ravel() / (2 * np.pi * model.period))
    own = np.einsum("fiij->fij", response.reshape(*near.shape, *response.shape[1:]))
    return np.asarray(np.concatenate([own.real, own.imag]) / np.sqrt(len(near)))
