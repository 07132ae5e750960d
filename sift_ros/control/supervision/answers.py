"""Tells that the machine does not answer its commands, and tells that from a heavy load.

A stuck sensor, an emergency stop, a blocked wheel and a reversed motor all look alike from here:
the estimated load has grown large, and the output gets no nearer to its reference. So does a load
that the commands cannot carry. No watching can tell them apart, so the machine is asked: the effort
against the new load is taken back for a moment. A machine that answers gives way, and control goes
on at once.
"""

import enum
from collections import deque

import numpy as np
from scipy.signal import fftconvolve

from sift_ros.control.predictive.loop import Loop
from sift_ros.core.checks import Array
from sift_ros.pipeline.models.arx.plant import PlantModel
from sift_ros.pipeline.models.arx.recursion import recur

# A new load is large from this share of what the commands span. The second is enough where it
# cannot grow further: at a limit, and at a reference of zero, which a dead machine meets too.
_LARGE, _SMALL = 0.25, 0.05
# An output has moved once it has gone so many deviations of its noise, and this share of its scale.
# The second share is enough for a step towards the reference.
_DEVIATIONS, _SHARE, _PROGRESS = 7.0, 0.01, 0.002
# In loop times: without progress before the question, and the least and the most for the answer.
_PATIENCE, _SHORTEST, _LONGEST = 1.0, 0.7, 4.0
# The gain with which the output has followed, where the model's is 1: it answers above the first
# number, and does not under the second. Under minus that, it moves the wrong way.
_ANSWERS, _SILENT = 0.05, 0.3
_LOOKS_IN_A_LOOP_TIME = 6
# A loop time counts as at least so many seconds, since a network may hold commands up that long.
_LEAST_SECONDS = 0.25


class NoAnswer(enum.Enum):
    """What has come of asking."""

    SILENT = enum.auto()
    WRONG_WAY = enum.auto()


class AnswerWatch:
    """For one run of a loop. Call `observe` after each of its measurements."""

    def __init__(self, loop: Loop) -> None:
        self.question: Array | None = None
        """While the machine is being asked, the effects to give in place of the plan's."""
        self.output = 0
        """The one that was last asked about."""
        self._accepted = self._accepted_at_zero = loop.met_load
        # Samples on target since the reference became zero, for as long as no load was in doubt.
        self._at_zero = np.zeros(len(loop.met_load))
        self._smooth = self._low = self._high = loop.averaged
        self._stalled, self._asked = np.zeros(len(loop.averaged)), 0
        self._history: deque[tuple[Array, Array]] = deque()

    def observe(self, loop: Loop, references: Array) -> NoAnswer | None:
        """None while the machine answers, or may yet."""
        design = loop.design
        self._history.append((loop.averaged, loop.held))
        while len(self._history) > (_PATIENCE + _LONGEST + 1) * self._pace(loop):
            self._history.popleft()
        share = 1 / (1 + design.response_times / 2)
        smooth = self._smooth = self._smooth + share * (loop.averaged - self._smooth)
        noise_left = np.sqrt(share / (2 - share))
        margin, step = margin_of(loop, noise_left), margin_of(loop, noise_left, _PROGRESS)
        errors = references - smooth
        is_there = np.abs(errors) <= 2 * margin
        if self.question is not None:
            return self._listen(loop)

        low, high = np.minimum(self._low, smooth), np.maximum(self._high, smooth)
        nears = ((errors > -margin) & (smooth - low > step)) | (
            (errors < margin) & (high - smooth > step)
        )
        self._low, self._high = np.where(nears, smooth, low), np.where(nears, smooth, high)
        load, is_zero, patience = loop.met_load, references == 0, _PATIENCE * self._pace(loop)
        # To arrive at the reference proves a load, but a dead machine coasts to zero as well.
        is_coasting = is_zero & (self._at_zero <= patience)
        self._accepted = np.where(nears & is_there, load, self._accepted)
        self._accepted = np.where(is_coasting, self._accepted_at_zero, self._accepted)
        self._accepted_at_zero = np.where(is_zero, self._accepted, self._accepted_at_zero)
        cannot_grow = np.where(is_there, is_zero, loop.is_at_limit)
        large = np.where(cannot_grow, _SMALL, _LARGE) * design.push
        is_large = np.abs(load - self._accepted) > large
        self._at_zero = np.where(is_zero, self._at_zero + (is_there & ~is_large), 0)
        self._stalled = (self._stalled + 1) * (is_large & ~nears)
        if self._stalled.max() > patience:
            self.output, self._asked = int(self._stalled.argmax()), 0
            # A little more is taken back, or an unknown saturation would hide the answer.
            new, most = (load - self._accepted) * is_large, _LARGE * design.push * ~is_there
            self.question = loop.without(new + np.clip(new, -most, most))
        return None

    def interrupt(self) -> None:
        """Samples are missing. A load that was in doubt stays so."""
        self.question, self._stalled[:] = None, 0
        self._history.clear()

    @staticmethod
    def _pace(loop: Loop) -> float:
        """The loop time, in samples."""
        return max(loop.design.loop_time, _LEAST_SECONDS / loop.design.model.period)

    def _listen(self, loop: Loop) -> NoAnswer | None:
        design, self._asked = loop.design, self._asked + 1
        if self._asked % max(round(self._pace(loop) / _LOOKS_IN_A_LOOP_TIME), 1):
            return None
        age = (self._asked - design.basis.dead_time / 2) / self._pace(loop)
        rows = self._asked + round(_PATIENCE * self._pace(loop))
        outputs, effects = map(np.array, zip(*self._history, strict=True))
        gain, error = _gain(design.model, self.output, outputs[-rows:], effects)
        is_silent = gain + 2 * error < _SILENT and age >= _SHORTEST
        if gain > max(3 * error, _ANSWERS) or (age > _LONGEST and not is_silent):
            self.question, self._accepted = None, loop.met_load
            self._stalled[:], self._at_zero[:] = 0, np.inf
        elif is_silent:
            return NoAnswer.WRONG_WAY if gain + 3 * error < -_SILENT else NoAnswer.SILENT
        return None


def margin_of(loop: Loop, noise_left: Array | float = 1.0, share: float = _SHARE) -> Array:
    """The least movement of each output that counts, behind a filter that leaves so much noise."""
    noise = _DEVIATIONS * noise_left * loop.noise.deviation
    return np.asarray(np.maximum(noise, share * loop.design.basis.scales))


def _gain(model: PlantModel, output: int, outputs: Array, effects: Array) -> tuple[float, float]:
    """The multiple of the model's response that an output shows, and its standard error.

    It holds whatever the state was when the outputs begin, and under any constant load. The
    effects end with the outputs, and begin earlier.
    """
    a, rows = model.matrices.a, len(outputs)
    steps = model.step_response(len(effects) + 1)[1:, output]
    moves = np.diff(effects, axis=0, prepend=effects[:1])
    response = fftconvolve(steps, moves, axes=0)[: len(effects)].sum(axis=1)[-rows:]
    lags, p, _ = a.shape
    since = np.arange(rows)[:, None]
    causes = np.hstack([since == np.arange(lags), since >= 0])
    free = recur(a, np.einsum("kc,ij->kicj", causes, np.eye(p)).reshape(rows, p, -1))[:, output]
    free = np.column_stack([free, np.ones(rows)])
    basis, sizes, _ = np.linalg.svd(
        free / np.maximum(np.linalg.norm(free, axis=0), 1e-200), full_matrices=False
    )
    basis = basis[:, sizes > 1e-3 * sizes[0]]
    x, y = (each - basis @ (basis.T @ each) for each in (response, outputs[:, output]))
    power, spare = float(x @ x), rows - basis.shape[1] - 1
    if spare < 3 or not power > 1e-12 * float(response @ response):
        return 0.0, np.inf
    gain = float(x @ y) / power
    return gain, float(np.linalg.norm(y - gain * x) / np.sqrt(spare * power))
