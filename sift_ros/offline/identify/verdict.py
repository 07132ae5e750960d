"""Why a model is `poor`, for the causes that every kind of model shares."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.offline.identify.batch_fit import BatchFit, Comparison, Shortcoming
from sift_ros.offline.logs.wrapping import TURNS

_BLOCKS = 100
# A block counts against a part of the log from this multiple of the usual squared error.
_SPOILT = 9.0
# An error is taken for sensor noise if this share of it is white, by amplitude.
_WHITE = 0.8


def about_bounds(finding: BatchFit, allowed: float) -> Iterator[Shortcoming]:
    """The one rule for `good`: each output's error bound is at most 100 - min_fit."""
    comparison, is_named = finding.comparison, bool(finding.shortcomings)
    is_a_start = bool((finding.error_bound <= allowed).any() or comparison.fit.max() > 0)
    is_noise = comparison.noise > _WHITE * (1 - comparison.fit / 100)
    for name, bound, noisy in zip(comparison.names, finding.error_bound, is_noise, strict=True):
        if bound <= allowed:
            continue
        cause = f"{name} may be {bound:.3g}% off, and min_fit allows {allowed:g}%"
        if not math.isfinite(bound):
            cause = f"the log cannot say how far off {name} is"
        remedy = "Record for longer, in larger steps, and hold some until the output settles."
        if not noisy:
            remedy = (
                "More than noise is left over: look at the figure for an input or a term that is "
                "missing, or else record for longer, in steps of random size and length."
            )
        yield Shortcoming(cause, "" if is_named else remedy, is_a_start)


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


def unspoilt_part(comparison: Comparison) -> tuple[float, float] | None:
    """The seconds between which the model errs as usual, if most of its error lies outside."""
    errors = np.nan_to_num(comparison.measured - comparison.simulated)
    if len(errors) < 5 * _BLOCKS or not np.abs(errors).max() < 1e100:
        return None
    edges = np.linspace(0, len(errors), _BLOCKS + 1).astype(np.intp)
    spread = comparison.measured.std(axis=0) + 1e-100

    def by_block(values: Array) -> Array:
        return np.add.reduceat(np.square(values / spread).sum(axis=1), edges[:-1])

    # What is usual is judged where the model moves, since a rest is easy to follow.
    squares = by_block(errors)
    steps = np.diff(comparison.simulated, axis=0, prepend=np.nan)
    order, motion = np.argsort(squares), np.sqrt(by_block(np.nan_to_num(steps)))
    usual = squares[order][np.searchsorted(np.cumsum(motion[order]), motion.sum() / 2)]
    # The maximum subarray of what each block has to spare.
    sums = np.append(0.0, np.cumsum(_SPOILT * usual - squares))
    last = int(np.argmax(sums - np.minimum.accumulate(sums)))
    first = int(np.argmin(sums[: last + 1]))
    if first == last or 2 * squares[first:last].sum() > squares.sum():
        return None
    # A block of margin, for what has begun but does not yet show.
    first, last = first + (first > 0), last - (last < _BLOCKS)
    if first >= last:
        return None
    return (
        float(comparison.time[edges[first]]) if first else -math.inf,
        float(comparison.time[edges[last]]) if last < _BLOCKS else math.inf,
    )


def about_part(start: float, end: float, bound: float) -> Shortcoming:
    """The model of the part between these seconds has this error bound."""
    digits = max(0, 2 - math.floor(math.log10(min(abs(start), end) + 1e-9)))
    sides = [("before", "--start", start), ("after", "--end", end)]
    cuts = [(side, flag, f"{at:.{digits}f}") for side, flag, at in sides if math.isfinite(at)]
    return Shortcoming(
        f"what happens {' and '.join(f'{side} {at} s' for side, _, at in cuts)} spoils the fit, "
        "as a landing, a collision or a hand on the machine would",
        f"Leave it out with {' '.join(f'{flag} {at}' for _, flag, at in cuts)}; the error bound "
        f"is then about {bound:.2g}%.",
        leaves_a_start=True,
    )
