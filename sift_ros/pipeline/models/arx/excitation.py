"""How many parameters of a linear model an input can tell apart."""

import numpy as np

from sift_ros.core.checks import Array

# As shares of half a run. They are uneven, so that no periodic signal looks alike at them all.
_LAGS = np.array([0.0, 0.03, 0.11, 0.24, 0.41, 0.55, 0.78, 1.0])
# A direction counts from this share of the signal's deviation, which is above a log's rounding.
_FLOOR = 1e-3


def excitation_order(runs: list[Array], *, counts_level: bool) -> int:
    """The rank of a signal's shifted copies: 1 for a ramp, 2 for each sine, and up to 8 for steps.

    `runs` are stretches of the signal without a break. A level other than 0 adds 1 if it counts.
    """
    reach = max(map(len, runs)) // 2
    lags = np.unique(np.round(_LAGS * reach).astype(int))
    parts = [run[np.arange(len(run) - reach)[:, None] + lags] for run in runs if len(run) > reach]
    copies = np.concatenate(parts)
    sigma = np.linalg.svd(copies - copies.mean(axis=0), compute_uv=False)
    whole = np.concatenate(runs)
    has_level = counts_level and abs(whole.mean()) > whole.std() / 2
    return int(np.count_nonzero(sigma > _FLOOR * sigma[0])) + bool(has_level)
