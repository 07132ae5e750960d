"""Plans the actuators' effects over a receding horizon (Maciejowski, Predictive Control, 2002).

The plan minimises  sum |e + lag de/dt|^2 + |W dv/dt|^2  within the limits of v and of its rate.
The first term is zero while the error e dies away as a first-order lag. The second keeps the
controller from working above the frequency that the response time needs.

v moves along ramps that grow longer with distance, and the error is summed at points that grow
sparser. So the horizon can be long, and the problem's size hardly depends on the period.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from sift_ros.control.least_distance import least_distance
from sift_ros.control.observer import coming_samples
from sift_ros.control.response_time import ROLL_OFF
from sift_ros.core.checks import Array
from sift_ros.pipeline.models.arx.plant import PlantModel
from sift_ros.pipeline.models.arx.recursion import recur

# The share of the response time that the lag takes. The roll-off takes the rest.
_LAG = 0.4
# The horizon in response times. It shrinks to the second number rather than pass _MANY_SAMPLES,
# and ends before an unstable mode has grown by e ** _MOST_GROWTH.
_HORIZON, _SHORTEST_HORIZON, _MANY_SAMPLES, _MOST_GROWTH = 30, 5, 20_000, 8.0
# The first ramp in response times, and how much longer each is than the last. The same for points.
_FIRST_RAMP, _RAMP_GROWTH = 0.2, 1.6
_FIRST_POINT, _POINT_GROWTH = 0.1, 1.06
# No combination of inputs is moved as if its gain were under this share of the inputs' own, now
# or in the parameter file. One whose steady gain is under the second share is not used at all.
_WEAK_GAIN, _NO_GAIN = 0.15, 0.005
# The weight that keeps such a combination at rest, against 1 for the error. One that is merely
# spare drifts there, over about the second number of response times.
_REST_WEIGHT, _DRIFT = 0.1, 20.0


class Authority(NamedTuple):
    """What the actuators can do, in the units of their effects. Shapes (m,)."""

    span: Array
    rate: Array
    """In one sample; may be infinite."""
    rest: Array
    """The effect of the safe command."""


def working_gains(model: PlantModel, response_times: Array) -> Array:
    """The RMS gain of each path around its output's roll-off, shape (p, m)."""
    return np.asarray(np.linalg.norm(_around_roll_off(model, response_times), axis=0))


def horizon_of(model: PlantModel, response_time: float, authority: Authority) -> int:
    """In samples after the dead time."""
    wanted = max(_HORIZON * response_time, 3 * np.max(authority.span / authority.rate))
    samples = min(wanted, max(_MANY_SAMPLES, _SHORTEST_HORIZON * response_time))
    growth = math.log(max(np.abs(model.matrices.poles()).max(), 1.0))
    if growth * samples > _MOST_GROWTH:
        samples = _MOST_GROWTH / growth
    return math.ceil(samples) + 2 * model.structure.input_lags + model.structure.output_lags


class Planner:
    """The quadratic program for one model and one tuning.

    Args:
        model: As seen in the loop.
        first_model: The parameter file's, whose gains say what a gain near zero is.
        response_times: For each output, in samples.
        scales: For each output, the size of an error that counts as 1.
        horizon: In samples after the dead time.
    """

    def __init__(
        self,
        model: PlantModel,
        first_model: PlantModel,
        response_times: Array,
        scales: Array,
        authority: Authority,
        horizon: int,
    ) -> None:
        p, m, delays = len(scales), len(authority.span), np.array(model.structure.delays)
        quickest = min(response_times.min(), horizon / _SHORTEST_HORIZON)
        knots = _spaced(_FIRST_RAMP * quickest, _RAMP_GROWTH, horizon / 2)
        after = _spaced(_FIRST_POINT * quickest, _POINT_GROWTH, horizon)
        points = np.unique(delays[:, None] + after)  # in samples from now
        widths = np.gradient(points).astype(float)
        lengths, count = np.diff(knots), points[-1] + 1

        # e + lag de/dt, in discrete time, of any response that begins at 0.
        keep = np.exp(-1 / (_LAG * response_times))[:, None]

        def weighed(response: Array, at: Array) -> Array:
            now, before = response[np.maximum(at, 0)], response[np.maximum(at - 1, 0)]
            weights = np.sqrt(widths)[:, None, None, None] / ((1 - keep) * scales[:, None])
            rows = (now - keep * before) * weights
            return np.asarray(rows.transpose(0, 2, 1, 3).reshape(len(points) * p, -1))

        # The unknowns are the moves over each ramp, in spans.
        steps = model.step_response(count) * authority.span
        ramps = weighed(np.cumsum(steps, axis=0), points[:, None] - knots)
        errors = (ramps[:, :-m] - ramps[:, m:]) / np.repeat(lengths, m)
        effort = _move_weight(model, first_model, response_times, scales, authority.span)
        drift = np.linalg.norm(effort, axis=0).min() / (_DRIFT * response_times.max())
        unused = _unused(steps[-1] / scales[:, None], drift)
        levels = np.kron(np.tri(len(lengths)), np.eye(m))
        resting = np.kron(np.sqrt(lengths)[:, None], unused)
        cost = np.vstack(
            [
                errors,
                np.kron(np.diag(np.sqrt(lengths)), unused) @ levels,
                np.kron(np.diag(1 / np.sqrt(lengths)), effort),
            ]
        )
        # With cost = Q R and z = R (moves - best), the plan is the shortest z within the limits.
        q, r = np.linalg.qr(cost)
        self._moves_of = scipy.linalg.solve_triangular(r, np.eye(len(r)))
        fit = self._moves_of @ q.T
        of_errors = fit[:, : len(errors)]

        # The response to a lasting change of each output's forcing, from now on.
        pushes = np.tile(np.eye(p), (count + 1, 1, 1))
        pushes[0] = 0.0
        pushed = recur(model.matrices.a, pushes)
        coming = np.arange(-1, coming_samples(model))
        self._of_forcing = -of_errors @ weighed(pushed, points[:, None] - coming)
        self._of_references = of_errors @ np.kron(np.sqrt(widths)[:, None], np.diag(1 / scales))
        self._of_levels = -fit[:, len(errors) : len(errors) + len(resting)] @ resting
        self._on_arrival = pushed[np.maximum(delays[:, None] - coming, 0)]
        self._at_horizon = pushed[points[-1] - coming]

        most = np.outer(lengths, authority.rate / authority.span).ravel()
        limited = most < 1  # a move of a whole span breaks the other limits first
        rows = np.vstack([levels, np.eye(len(r))[limited]])
        self._constrained, self._most = np.vstack([rows, -rows]), most[limited]
        self._sizes = np.linalg.norm(self._constrained @ self._moves_of, axis=1)
        self._rows = self._constrained @ self._moves_of / self._sizes[:, None]
        self._authority, self._lengths = authority, lengths
        self.final_gains: Array = steps[-1] / authority.span
        """The step response at the horizon's end, shape (p, m)."""

    def on_arrival(self, forcing: Array) -> Array:
        """For each input, the outputs when a command sent now begins to act: shape (m, p)."""
        return np.asarray(np.einsum("jlik,lk->ji", self._on_arrival, _changes(forcing)))

    def at_horizon(self, forcing: Array) -> Array:
        """The outputs at its end, if the effects stay as they are."""
        return np.asarray(np.einsum("lik,lk->i", self._at_horizon, _changes(forcing)))

    def activity(self, forcing: Array, samples: float) -> Array:
        """The root sum of squares of each effect, in spans, over a free plan's first samples."""
        moves = (self._of_forcing @ _changes(forcing).ravel()).reshape(len(self._lengths), -1)
        within = np.clip(samples - (np.cumsum(self._lengths) - self._lengths), 0, self._lengths)
        return np.asarray(np.sqrt(within @ np.cumsum(moves, axis=0) ** 2))

    def plan(
        self, forcing: Array, references: Array, held: Array, lower: Array, upper: Array
    ) -> Array:
        """The effects for the next sample. Raises SolverError.

        `forcing` is the observer's for the effects `held`, which lie within `lower` and `upper`.
        """
        span, rest = self._authority.span, self._authority.rest
        best = (
            self._of_forcing @ _changes(forcing).ravel()
            + self._of_references @ references
            + self._of_levels @ ((held - rest) / span)
        )
        ramps = len(self._lengths)
        down, up = [(lower - held) / span] * ramps, [(held - upper) / span] * ramps
        bounds = np.concatenate([*down, -self._most, *up, -self._most])
        z = least_distance(self._rows, (bounds - self._constrained @ best) / self._sizes)
        m = len(held)
        return np.asarray(held + (best[:m] + self._moves_of[:m] @ z) * span / self._lengths[0])


def _changes(forcing: Array) -> Array:
    changes = forcing.copy()
    changes[1:] -= forcing[:-1]
    return changes


def _spaced(first: float, growth: float, end: float) -> Array:
    """Whole numbers from 0 to `end` or just beyond, ever further apart."""
    first = max(first, 1.0)
    count = math.ceil(math.log1p(end * (growth - 1) / first) / math.log(growth))
    gaps = np.maximum(np.round(first * growth ** np.arange(count)), 1)
    return np.asarray(np.r_[0, np.cumsum(gaps)], dtype=int)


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


def _move_weight(
    model: PlantModel, first_model: PlantModel, response_times: Array, scales: Array, span: Array
) -> Array:
    """W, shape (m, m). At the roll-off, a move costs as much as the error that it could remove."""
    back, keep = np.exp(-1j * _roll_offs(response_times)), np.exp(-1 / (_LAG * response_times))
    weights = np.outer(np.abs((1 - keep * back) / (1 - back)) / ((1 - keep) * scales), span)
    now, first = (
        (_around_roll_off(each, response_times) * weights).reshape(-1, len(span))
        for each in (model, first_model)
    )
    own = np.maximum(np.linalg.norm(now, axis=0), np.linalg.norm(first, axis=0))
    floor = _WEAK_GAIN * np.maximum(own, _WEAK_GAIN * own.max())
    return np.asarray(np.linalg.qr(np.vstack([now, np.diag(floor)]), "r"))


def _unused(gains: Array, spare_weight: float) -> Array:
    """Weighted rows for the combinations of inputs that do next to nothing in the long run."""
    # Each output counts alike, so that one that integrates does not hide the others.
    sizes = np.maximum(np.linalg.norm(gains, axis=1, keepdims=True), np.finfo(float).tiny)
    _, strengths, directions = np.linalg.svd(gains / sizes)
    directions *= np.where(np.arange(len(directions)) < len(gains), _REST_WEIGHT, spare_weight)[
        :, None
    ]
    return np.asarray(directions[np.count_nonzero(strengths > _NO_GAIN * strengths[0]) :])
