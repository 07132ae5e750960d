"""Why a model is `poor`, for the causes that every kind of model shares."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.offline.identify import diagnosis
from sift_ros.offline.identify.batch_fit import BatchFit, Comparison, Shortcoming
from sift_ros.offline.logs.wrapping import TURNS
from sift_ros.offline.terminal import percent

_BLOCKS = 100
# A block counts against a part of the log from this multiple of the usual squared error.
_SPOILT = 4.0
_HUGE = 1e50
_A_START = 50.0  # with a bound up to this, in percent, a model is worth starting from
# An error is taken for sensor noise if this share of it is white, by amplitude.
_WHITE = 0.8


def about_bounds(finding: BatchFit, allowed: float) -> Iterator[Shortcoming]:
    """The one rule for `good`: each output's error bound is at most 100 - min_fit."""
    comparison, is_named = finding.comparison, bool(finding.shortcomings)
    is_a_start = is_named or bool(
        (finding.error_bound <= max(allowed, _A_START)).any() or comparison.fit.max() > 0
    )
    misfits = np.broadcast_to(finding.misfit, len(comparison.names))
    for i in np.flatnonzero(~(finding.error_bound <= allowed)).tolist():
        name, bound = comparison.names[i], finding.error_bound[i]
        seen = None if is_named else diagnosis.about_response(comparison, i)
        cause = f"{name} may be {percent(bound)} off, and min_fit allows {allowed:g}%"
        if not math.isfinite(bound):
            cause = f"the log cannot say how far off {name} is"
        if seen:
            yield seen
        remedy = "" if is_named or seen else _remedy(comparison, i, misfits[i] > bound / 2)
        yield Shortcoming(cause, remedy, is_a_start or bool(seen))


def _remedy(comparison: Comparison, i: int, is_misfit: bool) -> str:
    where = f"most of all near {diagnosis.worst_time(comparison, i):.3g} s"
    if is_misfit:
        return (
            f"It errs whenever the commands move, {where}. The machine does something that this "
            "kind of model cannot, so a longer log will not help; look at the figure."
        )
    if comparison.noise[i] > _WHITE * (1 - comparison.fit[i] / 100):
        return "Only noise is left over. Record for longer, in larger steps of several sizes."
    return (
        f"More than noise is left over, {where}. Look there in the figure for a missing input or "
        "term. If it is a disturbance, larger steps of random size and length will outweigh it."
    )


def about_overflow(
    names: Sequence[str], spans: Sequence[float], counts: Sequence[bool]
) -> Iterator[Shortcoming]:
    """`counts` says for each output whether only its changes matter, as those of a position do."""
    for name, span, is_count in zip(names, spans, counts, strict=True):
        if span and span not in TURNS and not is_count:
            yield Shortcoming(
                f"{name} overflows: it wraps around at a span of {span:g}",
                "The model is that of the unwrapped signal, but a node that starts during an "
                "overflow misreads it. Publish it in a wider type, or keep it inside its range.",
                leaves_a_start=True,
            )


class SoundPart(NamedTuple):
    """The seconds of a log between which a model errs as usual. Either may be infinite."""

    start: float
    end: float
    is_lost_outside: bool
    """Whether the model explains under half of the rest. Under a mere load it explains more."""


def sound_part(comparison: Comparison) -> SoundPart | None:
    """None unless most of the model's error lies in the rest of the log."""
    known = (np.abs(comparison.simulated) < _HUGE).all(axis=1)
    spread, time = comparison.measured.std(axis=0) + 1 / _HUGE, comparison.time[known]
    measured, simulated = comparison.measured[known] / spread, comparison.simulated[known] / spread
    if len(time) < 5 * _BLOCKS:
        return None
    edges = np.linspace(0, len(time), _BLOCKS + 1).astype(np.intp)

    def errors_by(blocks: slice) -> tuple[float, float, Array]:
        """With the gain and level that suit these blocks, since a bad stretch has spoilt both."""
        rows = slice(edges[blocks.start], edges[blocks.stop])
        y, guess = (each - each[rows].mean(axis=0) for each in (measured, simulated))
        gain = (y * guess)[rows].sum(axis=0) / (np.square(guess[rows]).sum(axis=0) + 1 / _HUGE)
        squares = np.add.reduceat(np.square(y - gain * guess).sum(axis=1), edges[:-1])
        missed = squares[blocks].sum() / (np.square(y[rows]).sum() or math.nan)
        return np.nan_to_num(missed, nan=1.0), squares[blocks].mean(), squares

    halves = (slice(k, k + _BLOCKS // 2) for k in (0, _BLOCKS // 4, _BLOCKS // 2))
    _, usual, squares = min(map(errors_by, halves), key=lambda each: each[0])
    # The maximum subarray of what each block has to spare.
    sums = np.append(0.0, np.cumsum(_SPOILT * usual - squares))
    last = int(np.argmax(sums - np.minimum.accumulate(sums)))
    first = int(np.argmin(sums[: last + 1]))
    if last - first < 3 or 2 * squares[first:last].sum() >= squares.sum():
        return None
    rest = np.r_[: edges[first], edges[last] : len(time)]
    return SoundPart(  # with a block of margin, for what has begun but does not yet show
        float(time[edges[first + 1]]) if first else -math.inf,
        float(time[edges[last - 1]]) if last < _BLOCKS else math.inf,
        bool((2 * (measured - simulated)[rest].var(axis=0) > measured[rest].var(axis=0)).all()),
    )


def about_part(start: float, end: float, bound: float, *, leaves_a_start: bool) -> Shortcoming:
    """The model of the part between these seconds has this error bound."""
    latest = max(x for x in (start, end) if math.isfinite(x))
    digits = max(0, 2 - math.floor(math.log10(latest + 1e-9)))
    sides = [("before", "--start", start), ("after", "--end", end)]
    cuts = [(side, flag, f"{at:.{digits}f}") for side, flag, at in sides if math.isfinite(at)]
    return Shortcoming(
        f"what happens {' and '.join(f'{side} {at} s' for side, _, at in cuts)} spoils the fit: "
        "the model of the rest does not hold there",
        f"Leave it out with {' '.join(f'{flag} {at}' for _, flag, at in cuts)}; the error bound "
        f"is then {percent(bound)}.",
        leaves_a_start,
    )
