"""What a free run shows of where a model fails. It says what was seen, and guesses at no cause."""

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.offline.identify.batch_fit import Comparison, Shortcoming

_STRETCHES, _MOVES_IN_A_STRETCH = 20, 5
# In a stretch with this share of the usual motion, an output is silent under the second share of
# the model's response.
_LIVELY, _SILENT = 0.2, 0.15
# A gain drifts if it follows time with this correlation, and by this factor from end to end.
_STEADILY, _DRIFT = 0.8, 1.15
# A free run may move this many times as far as the measurements, since a loop cancels disturbances.
_CANCELLED = 1.5


def overshoot(comparison: Comparison) -> Array:
    """The error in percent that each output's held-out moves prove, whatever any bound says.

    A disturbance only adds motion. So a model that moves far more than the machine is wrong.
    """
    lag = max(len(comparison.time) // (_STRETCHES * _MOVES_IN_A_STRETCH), 1)
    held, errors = comparison.held_out[lag:] & comparison.held_out[:-lag], []
    for measured, simulated in zip(comparison.measured.T, comparison.simulated.T, strict=True):
        known = held & ~np.isnan(simulated[lag:]) & ~np.isnan(simulated[:-lag])
        with np.errstate(all="ignore"):
            real, model = (np.linalg.norm(_moves(x, lag)[known]) for x in (measured, simulated))
            usual = max(real, _moves(measured, lag).std() * np.sqrt(known.sum()))
        errors.append(100 * (model / usual - 1) if usual and not model <= _CANCELLED * usual else 0)
    return np.asarray(np.nan_to_num(errors, nan=np.inf, posinf=np.inf), dtype=np.float64)


def about_response(comparison: Comparison, i: int) -> Shortcoming | None:
    """Whether output i has ignored the commands for a while, or answers ever more or less."""
    name, time = comparison.names[i], comparison.time
    lag = len(time) // (_STRETCHES * _MOVES_IN_A_STRETCH)
    if not lag or not (np.abs(comparison.simulated[:, i]) < 1e50).all():
        return None
    real, model = (_moves(x[:, i], lag) for x in (comparison.measured, comparison.simulated))
    edges = np.linspace(0, len(real), _STRETCHES + 1).astype(int)
    power, shared, own = (np.add.reduceat(x, edges[:-1]) for x in (model**2, model * real, real**2))
    lively = np.flatnonzero(power > _LIVELY * power.mean())
    if len(lively) < _STRETCHES // 3:
        return None
    gains, usual = shared[lively] / power[lively], np.quantile(shared[lively] / power[lively], 0.8)
    is_still = own[lively] < _LIVELY * usual**2 * power[lively]
    if len(silent := lively[(np.abs(gains) < _SILENT * usual) & is_still]):
        first, last = time[edges[silent[0]]], time[edges[silent[-1] + 1]]
        whole = len(silent) == np.count_nonzero((lively >= silent[0]) & (lively <= silent[-1]))
        return Shortcoming(
            f"{name} does not answer the commands {'from' if whole else 'at times from'} about "
            f"{first:.3g} s to {last:.3g} s",
            "Leave that part out with --start or --end. If it answers only while another signal is "
            "large, as steering does with speed, give that signal as --schedule.",
            leaves_a_start=True,
        )
    first, last = np.polyval(np.polyfit(lively, gains, 1), [0, _STRETCHES - 1])
    is_steady = np.ptp(gains) > 0 and abs(np.corrcoef(lively, gains)[0, 1]) > _STEADILY
    if is_steady and max(first, last) > _DRIFT * min(first, last):
        return Shortcoming(
            f"the response of {name} drifts through the log, from {first:.2g} to {last:.2g} times "
            "the model's",
            "If a measured signal explains that, give it as --schedule. Otherwise identify a "
            "shorter part; the estimator then follows the drift.",
            leaves_a_start=True,
        )
    return None


def worst_time(comparison: Comparison, i: int) -> float:
    """The second around which the model of output i errs the most."""
    errors = np.nan_to_num(comparison.measured[:, i] - comparison.simulated[:, i]).clip(-1e50, 1e50)
    width = max(len(errors) // (_STRETCHES * _MOVES_IN_A_STRETCH), 1)
    return float(comparison.time[np.convolve(errors**2, np.ones(width), "same").argmax()])


def _moves(values: Array, lag: int) -> Array:
    return np.asarray(values[lag:] - values[:-lag])
