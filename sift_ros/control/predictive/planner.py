"""Plans the actuators' effects over a receding horizon (Maciejowski, Predictive Control, 2002).

The plan minimises  sum |e + lag de/dt|^2 + |W dv/dt|^2  within the limits of v and of its rate.
The first term is zero while the error e dies away as a first-order lag. The second keeps the
controller from working above the frequency that the response time needs. A bound on an output is
soft: the plan may pass it, at a high price, so there always is a plan.

The unknowns are the moves of v over the horizon's ramps, in spans. All but the present state is
worked out in advance, so a plan whose limits are not reached takes a few products.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from sift_ros.control.limits import Bounds
from sift_ros.control.predictive.horizon import Horizon
from sift_ros.control.predictive.least_distance import least_distance
from sift_ros.control.predictive.weights import kept_share, move_weight, rest_weight
from sift_ros.core.checks import Array
from sift_ros.pipeline.models.arx.plant import PlantModel
from sift_ros.pipeline.models.arx.recursion import recur

# Bounds are checked at every so many of the horizon's points. To pass one costs as much as an error
# of so many times the size that lasts for a response time.
_BOUND_STRIDE, _BOUND_WEIGHT = 3, 30.0


class Authority(NamedTuple):
    """What the actuators can do, in the units of their effects. Shapes (m,)."""

    span: Array
    rate: Array
    """In one sample; may be infinite."""
    rest: Array
    """The effect of the safe command."""


class Planner:
    """The quadratic program for one model and one tuning.

    Args:
        model: As seen in the loop.
        response_times: For each output, in samples.
        scales: For each output, the size of an error that counts as 1.
        coming_samples: For so many the observer's forcing may still change.
    """

    def __init__(
        self,
        model: PlantModel,
        response_times: Array,
        scales: Array,
        authority: Authority,
        horizon: Horizon,
        bounds: Bounds,
        coming_samples: int,
    ) -> None:
        p, m, points, ramps = len(scales), len(authority.span), horizon.points, horizon.ramps
        self._authority, self._ramps = authority, ramps
        keep, roots = kept_share(response_times)[:, None], np.sqrt(horizon.widths)

        def error_rows(response: Array, starts: NDArray[np.int_]) -> Array:
            """e + lag de/dt at the points. A column for each start of each of its causes."""
            at = points[:, None] - starts
            now, before = response[np.maximum(at, 0)], response[np.maximum(at - 1, 0)]
            rows = (now - keep * before) / ((1 - keep) * scales[:, None])
            rows *= roots[:, None, None, None]
            return np.asarray(rows.swapaxes(1, 2).reshape(len(points) * p, -1))

        steps = model.step_response(points[-1] + 1) * authority.span
        self.final_gains: Array = steps[-1] / authority.span
        """The step response at the horizon's end, shape (p, m)."""
        endless_ramps = error_rows(np.cumsum(steps, axis=0), horizon.knots)
        errors = (endless_ramps[:, :-m] - endless_ramps[:, m:]) / np.repeat(ramps, m)
        effort = move_weight(model, response_times, scales, authority.span)
        rest = rest_weight(steps[-1] / scales[:, None], effort, response_times.max())
        levels = np.asarray(np.kron(np.tri(len(ramps)), np.eye(m)), dtype=np.float64)
        resting = np.kron(np.diag(np.sqrt(ramps)), rest) @ levels
        moving = np.kron(np.diag(1 / np.sqrt(ramps)), effort)
        # With the cost Q R and z = R (moves - best), the plan is the shortest z within the limits.
        q, r = np.linalg.qr(np.vstack([errors, resting, moving]))
        self._moves_of = scipy.linalg.solve_triangular(r, np.eye(len(r)))
        of_errors, of_resting, _ = np.hsplit(
            self._moves_of @ q.T, np.cumsum([len(errors), len(resting)])
        )

        # The response to a lasting change of each output's forcing, from now on.
        pushes = np.tile(np.eye(p), (points[-1] + 2, 1, 1))
        pushes[0] = 0.0
        pushed, coming = recur(model.matrices.a, pushes), np.arange(-1, coming_samples)
        self._of_forcing = -of_errors @ error_rows(pushed, coming)
        self.instants = np.concatenate([points, points - 1])
        """The samples from now for which a plan needs the references."""
        weights = roots[:, None] / ((1 - keep.T) * scales)
        self._of_references = np.hstack(
            [of_errors * weights.ravel(), of_errors * (-keep.T * weights).ravel()]
        )
        self._of_levels = -of_resting @ resting[:, :m]
        self._on_arrival = pushed[np.maximum(np.subtract.outer(model.structure.delays, coming), 0)]
        self._at_horizon = pushed[np.maximum(points[-1] - coming, 0)]
        self._constrain(levels)
        self._bounded = np.flatnonzero(np.isfinite([bounds.lower, bounds.upper]).ravel())
        if len(self._bounded):
            at = points[1::_BOUND_STRIDE, None]
            ramped = np.cumsum(steps, axis=0)[np.maximum(at - horizon.knots, 0)]
            moved = (ramped[:, :-1] - ramped[:, 1:]) / ramps[:, None, None]
            prices = _BOUND_WEIGHT * np.sqrt(response_times) / scales
            self._bound(bounds, pushed[np.maximum(at - coming, 0)], moved, prices)

    def on_arrival(self, forcing: Array) -> Array:
        """For each input, the outputs when a command sent now begins to act: shape (m, p)."""
        return np.asarray(np.einsum("jlik,lk->ji", self._on_arrival, _changes(forcing)))

    def at_horizon(self, forcing: Array) -> Array:
        """The outputs at its end, if the effects stay as they are."""
        return np.asarray(np.einsum("lik,lk->i", self._at_horizon, _changes(forcing)))

    def activity(self, forcing: Array, samples: float) -> Array:
        """The root sum of squares of each effect, in spans, over a free plan's first samples."""
        moves = (self._of_forcing @ _changes(forcing).ravel()).reshape(len(self._ramps), -1)
        within = np.clip(samples - (np.cumsum(self._ramps) - self._ramps), 0, self._ramps)
        return np.asarray(np.sqrt(within @ np.cumsum(moves, axis=0) ** 2))

    def plan(
        self, forcing: Array, references: Array, held: Array, lower: Array, upper: Array
    ) -> Array:
        """The effects for the next sample. Raises SolverError.

        `forcing` is the observer's for the effects `held`, which lie within `lower` and `upper`.
        `references` has a row for each of `instants`.
        """
        span, rest = self._authority.span, self._authority.rest
        best = (
            self._of_forcing @ _changes(forcing).ravel()
            + self._of_references @ references.ravel()
            + self._of_levels @ ((held - rest) / span)
        )
        ramps = len(self._ramps)
        down, up = [(lower - held) / span] * ramps, [(held - upper) / span] * ramps
        bounds = np.concatenate([*down, -self._most, *up, -self._most])
        if len(self._bounded):
            bounds = np.append(bounds, self._edges - self._unmoved @ _changes(forcing).ravel())
        z = least_distance(self._rows, (bounds - self._constrained @ best) / self._sizes)
        m, z = len(held), z[: len(best)]
        return np.asarray(held + (best[:m] + self._moves_of[:m] @ z) * span / self._ramps[0])

    def _constrain(self, levels: Array) -> None:
        """Limit each effect at the end of each ramp, and each ramp's slope, from both sides."""
        most = np.outer(self._ramps, self._authority.rate / self._authority.span).ravel()
        limited = most < 1  # a move of a whole span breaks the other limits first
        rows = np.vstack([levels, np.eye(len(levels))[limited]])
        self._constrained, self._most = np.vstack([rows, -rows]), most[limited]
        self._sizes = np.linalg.norm(self._constrained @ self._moves_of, axis=1)
        self._rows = self._constrained @ self._moves_of / self._sizes[:, None]

    def _bound(self, bounds: Bounds, free: Array, moved: Array, prices: Array) -> None:
        """Add a row for each bound at each point, and to z the price paid for passing each bound.

        `free` and `moved` are the responses to the forcing and to the moves: (points, causes, p, .)
        """
        count, sides = len(free), self._bounded

        def rows(response: Array) -> Array:
            each = response.transpose(2, 0, 1, 3).reshape(len(prices), count, -1)
            return np.asarray(np.concatenate([each, -each])[sides].reshape(len(sides) * count, -1))

        self._edges = np.repeat(np.concatenate([bounds.lower, -bounds.upper])[sides], count)
        self._unmoved, passing = rows(free), np.diag(1 / np.tile(prices, 2)[sides])
        self._constrained = np.vstack([self._constrained, rows(moved)])
        slack = np.vstack([np.zeros((len(self._rows), len(sides))), np.repeat(passing, count, 0)])
        whole = np.hstack([self._constrained @ self._moves_of, slack])
        self._sizes = np.linalg.norm(whole, axis=1)
        self._rows = whole / self._sizes[:, None]


def _changes(forcing: Array) -> Array:
    changes = forcing.copy()
    changes[1:] -= forcing[:-1]
    return changes
