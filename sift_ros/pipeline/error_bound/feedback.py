"""Tells commands that only answer the outputs from those that have a cause of their own.

In a loop that rests at its set point, the inverse of the controller explains the data as well as
the plant does. So such data proves nothing, however much a disturbance moves it. The test is
Granger's: whether the outputs foretell a command far better than its own past does.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sift_ros.core.checks import Array

_LAGS, _AVERAGED = 3, 4
# A feedback-only input has less than this share of its surprises left once the outputs are known.
# One whose surprises are under the second share of its spread is smooth, as a sum of sines, and not
# one.
_UNEXPLAINED, _SMOOTH = 0.25, 5e-3
_ROWS_FOR_A_TERM = 3


def feedback_only_inputs(commands: Array, outputs: Array, *, at_once: bool) -> list[int]:
    """Their indices, from one run. `at_once` is whether a command may show in its own sample."""
    m, rows = commands.shape[1], (len(commands) - _LAGS) // _AVERAGED * _AVERAGED
    signals = np.hstack([commands, outputs])
    is_held = 2 * np.count_nonzero(commands[1:] != commands[:-1]) < len(commands)
    if is_held or rows < _ROWS_FOR_A_TERM * (_LAGS + 1) * signals.shape[1]:
        return []
    signals = (signals - signals.mean(axis=0)) / (signals.std(axis=0) + 1e-300)
    lagged = sliding_window_view(signals, _LAGS + 1, axis=0)[-rows:]
    own = np.column_stack([np.ones(rows), lagged[:, :m, :-1].reshape(rows, -1)])
    answered = lagged[:, m:, : -1 if at_once else None].reshape(rows, -1)
    surprises = []
    for known in own, np.hstack([own, answered]):
        gram = known.T @ known + 1e-12 * rows * np.eye(known.shape[1])
        left = lagged[:, :m, -1] - known @ np.linalg.solve(gram, known.T @ lagged[:, :m, -1])
        # Averages keep a set point that moves slowly, and lose the noise that is fed back.
        surprises.append(left.reshape(-1, _AVERAGED, m).mean(axis=1).std(axis=0))
    found = (surprises[1] < _UNEXPLAINED * surprises[0]) & (surprises[0] > _SMOOTH)
    return [int(index) for index in np.flatnonzero(found)]
