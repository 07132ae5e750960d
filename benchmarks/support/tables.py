"""Timing and printing."""

import time
from collections.abc import Callable, Sequence


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """A Markdown table, with three significant digits."""
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        cells = (f"{float(f'{x:.3g}'):g}" if isinstance(x, float) else str(x) for x in row)
        print(f"| {' | '.join(cells)} |")
    print(flush=True)


def race(
    updates: Sequence[Callable[..., object]], samples: Sequence[tuple], rounds: int
) -> list[float]:
    """Microseconds for each sample, for each contender.

    They take turns, and each keeps its best round, so that other load on the machine favours none.
    """
    best = [float("inf")] * len(updates)
    for _ in range(rounds):
        for i, update in enumerate(updates):
            start = time.perf_counter()
            for sample in samples:
                update(*sample)
            best[i] = min(best[i], (time.perf_counter() - start) / len(samples) * 1e6)
    return best
