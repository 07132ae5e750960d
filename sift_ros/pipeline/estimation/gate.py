"""The outlier gate: tells a spike from a change of the plant and from the onset of motion."""

import bisect
import enum
import math
import statistics
from collections import deque
from collections.abc import Sequence

import numpy as np

from sift_ros.core.checks import Array

HISTORY = 50
"""The robust standard deviation of a row comes from this many of its innovations."""
WARM_UP = 10
"""With fewer than this, a row is not judged."""
MAX_RUN = 5
"""This many outliers in a row are a change of the plant."""
MAX_RECENT = 15
"""So are this many among the last HISTORY samples."""
STILL = 10
"""A column stood still if it kept within the noise for this many samples."""

# The gate keeps the errors of this many large moves of the regressor, and goes by them from the
# second number on. A move is large from this share of the largest, which is slowly forgotten.
_MOVES, _MIN_MOVES, _LARGE_MOVE, _MOVE_DECAY = 9, 3, 0.25, 0.999
# After a change, errors up to this multiple of its own pass. That size fades unless they recur.
_CHANGE_MARGIN, _CHANGE_DECAY = 2.0, 0.9
_MIN_FLICKERS = 5
_BATCH = 128
_MEDIAN_TO_DEVIATION = 1.4826  # for a normal distribution
_ROUNDING = 1e-9  # an innovation under this fraction of the signal is as good as zero


class Ruling(enum.Enum):
    """What the gate makes of a sample."""

    PASS = enum.auto()
    OUTLIER = enum.auto()
    TAINTED = enum.auto()
    """Not suspect itself, but its lags reach back to an outlier."""


PASS = Ruling.PASS


class _Quantum:
    """The step of a coarse sensor. Most of its errors are tiny, so a flicker would look wild."""

    def __init__(self) -> None:
        self._last, self._step, self._count = math.nan, math.inf, 0

    def note(self, value: float) -> None:
        step, self._last = abs(value - self._last), value
        if 0 < step < 1.01 * self._step:
            self._count = self._count + 1 if step > 0.99 * self._step else 1
            self._step = min(step, self._step)

    def explains(self, error: float, lags: int) -> bool:
        """Whether a flicker of the value, or of its lags, could cause this error."""
        return bool(lags) and self._count >= _MIN_FLICKERS and error < (1 + lags) * self._step


class _History:
    """The latest errors of one row, in order of time and in order of size."""

    def __init__(self, errors: Sequence[float] = ()) -> None:
        self.errors, self.by_size = deque(errors), sorted(errors)

    def add(self, error: float) -> None:
        errors, by_size = self.errors, self.by_size
        if len(errors) == HISTORY:
            del by_size[bisect.bisect_left(by_size, errors.popleft())]
        errors.append(error)
        bisect.insort(by_size, error)


class OutlierGate:
    """Judges each sample by the recent innovations of the same row.

    Args:
        shadow: For how many further samples a value stays in a model's lags.
        lagged_outputs: For each column, whether it is such a lag. A spike moves those too, so their
            moving is no onset.
    """

    def __init__(self, shadow: int = 0, lagged_outputs: Sequence[bool] = ()) -> None:
        self._outlier_reach = shadow
        self._lagged_outputs = np.array(lagged_outputs or [False])
        self._errors: list[_History] = []
        self._peaks: list[float] = []  # the largest |y| that each row has passed
        self._outliers: deque[bool] = deque(maxlen=HISTORY)
        self._levels: deque[list[float]] = deque(maxlen=2 * STILL)
        self._range = np.zeros((2, 0))
        self._aged: list[list[float]] = []  # the levels that are yet to go into the range
        self._tainted = 0
        self._resuming = False
        self._moves: deque[list[float]] = deque(maxlen=_MOVES)  # each row's error for a unit move
        self._largest_move = 0.0
        self._interim: list[float] = []  # each row's deviation until its history has refilled
        self._quanta: list[_Quantum] = []
        self._change: list[float] = []  # each row's error from a change that is being followed

    def judge(
        self,
        regressor: Array | list[list[float]],
        y: Array,
        innovation: Array,
        threshold: float,
        epsilon: float,
    ) -> Ruling:
        """Judge a sample and learn from it. `regressor` is in the units of epsilon."""
        # This runs for every sample, and on a few numbers plain floats are quicker than arrays.
        errors: list[float] = list(map(abs, innovation.tolist()))
        while len(self._errors) < len(errors):
            self._errors.append(_History())
            self._peaks.append(0.0)
            self._change.append(0.0)
            self._quanta.append(_Quantum())
        # One number for each column. Unequal weights keep rows of opposite sign from cancelling.
        rows = regressor if isinstance(regressor, list) else regressor.tolist()
        if (p := len(rows)) == 1:
            level = rows[0]
            size = math.hypot(*level) ** 2
        else:
            level, size = (np.arange(1, p + 1).dot(rows) / p).tolist(), float(np.vdot(rows, rows))

        suspects = []
        for i, error in enumerate(errors):
            if (
                error > threshold * self._deviation(i)
                and error > _CHANGE_MARGIN * self._change[i]
                and not self._quanta[i].explains(error, self._outlier_reach)
            ):
                suspects += [i]
        if suspects and not self._excuse_onset(level, suspects, errors, threshold, epsilon):
            self._note_outlier(errors)
            return Ruling.OUTLIER

        self._outliers.append(False)
        self._note_level(level, errors)
        peaks = self._peaks
        for i, value in enumerate(y.tolist()):
            if abs(value) > peaks[i]:
                peaks[i] = abs(value)
            self._quanta[i].note(value)
            error, least = errors[i], _ROUNDING * peaks[i]
            if self._change[i]:
                self._follow_change(i, error, threshold)
            # A rest says nothing about the size of innovations in motion.
            if size >= epsilon and (error or least):
                self._errors[i].add(error if error > least else least)
        if self._tainted:
            self._tainted -= 1
            return Ruling.TAINTED
        return PASS

    def snapshot(self) -> dict[str, Array]:
        """The gate's memory as arrays."""
        errors = np.zeros((len(self._errors), HISTORY))  # no real entry is zero
        for row, history in zip(errors, self._errors, strict=True):
            row[: len(history.errors)] = history.errors
        return {
            "errors": errors,
            "peaks": np.array(self._peaks),
            "outliers": np.array(self._outliers, dtype=np.float64),
            "levels": np.array(self._levels).reshape(len(self._levels), self._range.shape[1]),
            "range": self._widen_range().copy(),
            "resuming": np.array(float(self._resuming)),
            "change": np.array(self._change),
            "interim": np.array(self._interim),
            "moves": np.array([each for each in self._moves if len(each) == len(self._peaks)]),
            "largest_move": np.array(self._largest_move),
        }

    def restore(self, memory: dict[str, Array], columns: int) -> None:
        """Go on from a snapshot of a regressor with this many columns."""
        errors, peaks, levels = memory["errors"], memory["peaks"], memory["levels"]
        change = memory.get("change", np.zeros_like(peaks))
        interim, moves = (memory.get(key, np.zeros(0)) for key in ("interim", "moves"))
        width = columns if len(levels) else 0
        if (
            errors.shape != (*peaks.shape, HISTORY)
            or (peaks.ndim, memory["outliers"].ndim, interim.ndim) != (1, 1, 1)
            or change.shape != peaks.shape
            or (moves.size and moves.shape[1:] != peaks.shape)
            or (levels.shape[1:], memory["range"].shape) != ((width,), (2, width))
        ):
            raise ValueError("the memory of the outlier gate has the wrong shape")
        self._errors = [_History(row[row > 0].tolist()) for row in errors]
        self._peaks, self._quanta = peaks.tolist(), [_Quantum() for _ in peaks]
        self._outliers.extend((memory["outliers"] > 0).tolist())
        self._levels.extend(levels.tolist())
        self._range = memory["range"].copy()
        self._resuming = bool(memory["resuming"])
        self._change, self._interim = change.tolist(), interim.tolist()
        self._moves.extend(moves.tolist())
        self._largest_move = float(memory.get("largest_move", 0.0))

    def _deviation(self, row: int) -> float:
        history = self._errors[row].by_size
        if (count := len(history)) >= WARM_UP:
            return _MEDIAN_TO_DEVIATION * ((history[(count - 1) // 2] + history[count // 2]) / 2)
        if row < len(self._interim) and self._interim[row]:
            return max(self._interim[row], max(history, default=0.0))
        # When motion resumes, the signal's own past size still tells what is absurd.
        return (self._peaks[row] or math.inf) if self._resuming else math.inf

    def _follow_change(self, row: int, error: float, threshold: float) -> None:
        size = self._change[row]
        size = max(min(error, _CHANGE_MARGIN * size), _CHANGE_DECAY * size)
        is_known = len(self._errors[row].errors) == HISTORY
        is_over = is_known and _CHANGE_MARGIN * size < threshold * self._deviation(row)
        self._change[row] = 0.0 if is_over else size

    def _excuse_onset(
        self,
        level: list[float],
        suspects: list[int],
        errors: list[float],
        threshold: float,
        epsilon: float,
    ) -> bool:
        """Start the history again if a column that stood still has just begun to move."""
        if len(self._levels) < STILL:
            return False
        levels = np.array([*self._levels, level])
        before = levels[:STILL]
        band, noise = np.ptp(before, axis=0), 2 * math.sqrt(epsilon)
        started = (band < noise) & (np.ptp(levels, axis=0) > 4 * band)
        started &= ~np.resize(self._lagged_outputs, len(level))
        if not started.any():
            return False
        # Nothing is known of a column that has never moved, so any innovation may be real.
        first_time = (started & (np.ptp(self._widen_range(), axis=0) < noise)).any()
        if first_time:
            self._forget(resuming=False)
            return True
        move = float(np.linalg.norm(levels[-1] - before[-1]))
        if any(errors[i] > threshold * self._plausible(i, move) > 0 for i in suspects):
            return False
        usual = [self._deviation(i) for i in range(len(errors))]
        self._forget(resuming=True)
        if len(self._moves) >= _MIN_MOVES:
            self._interim = list(map(max, errors, usual))
        return True

    def _plausible(self, row: int, move: float) -> float:
        """The error that a move of this size may cause, going by the model's errors in others."""
        errors = [each[row] for each in self._moves if row < len(each)]
        if len(errors) < _MIN_MOVES or sum(self._outliers) >= MAX_RUN:  # too many for spikes
            return self._peaks[row]
        usual = _MEDIAN_TO_DEVIATION * statistics.median(errors) * move
        return min(self._peaks[row], max(usual, _ROUNDING * self._peaks[row]))

    def _note_level(self, level: list[float], errors: list[float]) -> None:
        levels = self._levels
        if not levels:
            self._range = np.array([level, level])
        move = math.dist(level, levels[-1]) if levels else 0.0
        largest = _MOVE_DECAY * self._largest_move
        self._largest_move = largest = move if move > largest else largest
        if move > _LARGE_MOVE * largest:
            self._moves.append([error / move for error in errors])
        levels.append(level)
        if len(levels) > STILL:
            self._aged.append(levels[-STILL - 1])
            if len(self._aged) >= _BATCH:
                self._widen_range()

    def _widen_range(self) -> Array:
        """Returns the lowest and the highest of each column, up to STILL samples ago."""
        if self._aged:
            levels, self._aged = np.vstack([self._range, self._aged]), []
            self._range = np.array([levels.min(axis=0), levels.max(axis=0)])
        return self._range

    def _note_outlier(self, errors: list[float]) -> None:
        self._tainted = self._outlier_reach
        self._outliers.append(True)
        recent = list(self._outliers)
        if sum(recent[-MAX_RUN:]) == MAX_RUN or sum(recent) >= MAX_RECENT:
            self._forget(resuming=False)
            self._moves.clear()
            self._change[: len(errors)] = errors

    def _forget(self, *, resuming: bool) -> None:
        self._resuming, self._interim = resuming, []
        self._outliers.clear()
        self._errors = [_History() for _ in self._errors]
