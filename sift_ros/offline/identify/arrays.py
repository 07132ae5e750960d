"""From the arrays of a notebook to what `sift identify` makes of a recording and its flags."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from sift_ros.core.checks import Array
from sift_ros.offline.errors import InputError
from sift_ros.offline.identify.batch_fit import Request
from sift_ros.offline.identify.procedure import as_given
from sift_ros.offline.logs.log import Log
from sift_ros.pipeline import Settings
from sift_ros.pipeline.config.settings import to_parameters
from sift_ros.pipeline.inputs.timeline import Break
from sift_ros.pipeline.models import model_for

Times: TypeAlias = ArrayLike | Sequence[ArrayLike] | None
Signals: TypeAlias = ArrayLike | Mapping[str, ArrayLike] | Sequence[Mapping[str, ArrayLike]]

_UNNAMED = {"inputs": "u", "outputs": "y"}


def log_and_request(
    time: Times,
    inputs: Signals,
    outputs: Signals,
    settings: Settings | Mapping[str, object] | None,
    period: float | None,
) -> tuple[Log, Request]:
    """The arguments are those of `sift_ros.offline.identify`. Raises SiftError."""
    values = _parameters(settings) | ({} if period is None else {"model.period": period})
    own = as_given(values, ())[0]
    names = {"inputs": own.model_inputs, "outputs": own.model_outputs}
    runs = []
    for clock, *groups in _runs(time, inputs, outputs):
        u, y = (_named(kind, each, names[kind]) for kind, each in zip(names, groups, strict=True))
        for name in u.keys() & y.keys():
            raise InputError(f"{name} is among both the inputs and the outputs")
        runs.append((clock, y | u))
        if not (own.model_signals or own.model_arm_payload_link):
            further = own.model_schedule_signal or ()
            values = {
                "model.inputs": [x for x in u if x not in further],
                "model.outputs": list(y),
            } | values
    request = Request(*as_given(values, values))
    if time is None and not request.settings.model_period:
        raise InputError("time is None, so give period, the seconds between samples")
    return _joined([_log(*run, request.settings) for run in runs]), request


def _parameters(settings: Settings | Mapping[str, object] | None) -> dict[str, object]:
    if not isinstance(settings, Settings):
        return dict(settings or {})
    defaults = to_parameters(Settings())
    return {x: value for x, value in to_parameters(settings).items() if value != defaults.get(x)}


def _runs(time: Any, inputs: Any, outputs: Any) -> list[tuple[Any, Any, Any]]:
    """Several runs are told by their clocks; without any, by outputs that are lists of signals."""
    has_clock = time is not None and not np.isscalar(time)
    lead = time if has_clock else outputs
    if not isinstance(lead, list | tuple) or not lead or np.isscalar(lead[0]):
        return [(time, inputs, outputs)]
    if not has_clock and not isinstance(lead[0], Mapping) and len(lead[0]) < len(lead):
        return [(time, inputs, outputs)]  # the rows of one run
    for kind, each in ("inputs", inputs), ("outputs", outputs):
        if not isinstance(each, list | tuple) or len(each) != len(lead):
            raise InputError(f"there are {len(lead)} runs, so {kind} must be a list of as many")
    return list(zip(time if has_clock else [time] * len(lead), inputs, outputs, strict=True))


def _named(kind: str, signals: Any, names: Sequence[str] | None) -> dict[str, Array]:
    if isinstance(signals, Mapping) or hasattr(signals, "columns"):
        return {str(name): _numbers(str(name), signals[name]) for name in signals}
    table = _numbers(kind, signals)
    if table.ndim not in (1, 2) or (table.ndim == 2 and table.shape[1] > len(table)):
        raise InputError(
            f"{kind} has shape {table.shape}; it needs a row for each sample, as (N,) or (N, 2)"
        )
    columns, letter = table.T if table.ndim == 2 else table[None], _UNNAMED[kind]
    if names and len(names) != len(columns):
        raise InputError(f"{kind} has {len(columns)} columns, and model.{kind} {len(names)} names")
    numbered = [f"{letter}{i}" for i in range(len(columns))] if len(columns) != 1 else [letter]
    return dict(zip(names or numbered, columns, strict=True))


def _numbers(name: str, values: Any) -> Array:
    try:
        array = np.ma.asarray(values)
        if array.dtype.kind in "cmM":
            raise ValueError(f"it is of type {array.dtype}")
        return np.asarray(np.ma.filled(array.astype(np.float64), np.nan))
    except (TypeError, ValueError) as error:
        unit = " of seconds" * (name == "time")
        raise InputError(f"{name} must be an array of real numbers{unit}: {error}") from None


def _log(time: Any, signals: Mapping[str, Array], settings: Settings) -> Log:
    model = model_for(settings)
    wanted = (*model.outputs, *model.inputs)
    for name in wanted:
        if name not in signals:
            raise InputError(f"the signal {name} is missing; there are {', '.join(signals)}")
    count = len(np.atleast_1d(signals[wanted[0]]))
    clock = None if time is None else _numbers("time", time)
    if clock is not None and not clock.ndim:
        if not 0 < clock < np.inf:
            raise InputError(f"time is {clock}; the seconds between samples must be above 0")
        clock = clock * np.arange(count)
    columns = {name: signals[name] for name in wanted}
    for name, values in (columns if clock is None else {"time": clock, **columns}).items():
        if values.shape not in ((count,), (count, 1)):
            raise InputError(
                f"{name} has shape {values.shape}, but {wanted[0]} has {count} samples"
            )
    if clock is not None and not (np.diff(clock.ravel()) > 0).any() and count > 1:
        raise InputError("time must rise, in seconds")
    table = np.column_stack(list(columns.values()))
    if (bad := int((~np.isfinite(table)).any(axis=1).sum())) == count:
        raise InputError("there is no sample in which every signal is a finite number")
    if bad:
        warnings.warn(f"{bad} samples are not finite, and were left out", stacklevel=2)
    return Log.from_arrays(None if clock is None else clock.ravel(), table, settings)


def _joined(runs: Sequence[Log]) -> Log:
    readings = (
        reading._replace(after=Break.RESTART) if number and not k else reading
        for number, run in enumerate(runs)
        for k, reading in enumerate(run.readings())
    )
    return Log.of(readings, runs[0].values.shape[1]) if len(runs) > 1 else runs[0]
