"""From a log to a BatchFit, for an ARX model."""

import dataclasses
import math

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.offline.errors import InputError
from sift_ros.offline.identify.arx import preparation, responses, validation
from sift_ros.offline.identify.arx.description import describe
from sift_ros.offline.identify.arx.orders import Fixed
from sift_ros.offline.identify.arx.plant import Layout, Plant
from sift_ros.offline.identify.arx.runs import Mask, Runs
from sift_ros.offline.identify.arx.search import find_plant, fit_closely
from sift_ros.offline.identify.arx.shortcomings import shortcomings
from sift_ros.offline.identify.batch_fit import CHANGE, ONLINE, BatchFit, Comparison, Request
from sift_ros.offline.logs.log import Log
from sift_ros.offline.logs.spikes import without_spikes, without_spikes_around
from sift_ros.offline.tuning.scales import signal_scales
from sift_ros.pipeline.inputs.reading import Validity
from sift_ros.pipeline.models.arx.structure import ArxModel, ArxStructure

MAX_SIGNALS = 14
# The search for a structure, and that for the online settings, look at about so many samples.
_SEARCHED, _REPLAYED, _MOST = 5000, 4000, 50_000
_SETTLINGS = 15
# What these mean depends on the period, so a user who sets one expects the log's own.
_PER_SAMPLE = {"model.output_lags", "model.input_lags", "model.delay", "forgetting_factor"}
# A batch fit can bridge the holes that a row filter of this many samples in a cycle would.
_BRIDGING = 50

_NOTES = {
    "initial_estimate": "The model that was found. For each output in turn: the weights of the "
    "past outputs, of the past inputs, and any offset. `sift replay` names them."
}


def find(log: Log, request: Request) -> BatchFit:
    """The period, the structure and theta, by the error of the free run."""
    settings = request.settings
    inputs, outputs = settings.model_inputs or (), settings.model_outputs or ()
    if not inputs:
        raise InputError("give --inputs: without any, a model has no free run to be judged by")
    if len(inputs) + len(outputs) > MAX_SIGNALS:
        raise InputError(f"at most {MAX_SIGNALS} inputs and outputs can be identified together")
    p = len(outputs)
    clean = log.with_values(without_spikes(log.values, log.after, p)[0])
    period, every = _at_a_fitting_rate(clean, request)
    runs = every.only(preparation.in_motion(every))

    fixed = _fixed(request)
    plant = find_plant(runs.only(preparation.liveliest(runs, _SEARCHED)), fixed, request.tick)
    mended = without_spikes_around(runs.outputs, runs.first, plant.simulate(runs))[0]
    runs = runs.with_signals(np.hstack([mended, runs.inputs]))
    plant = fit_closely(plant, runs)

    held_out = validation.held_out_part(runs, plant.simulate(runs))
    trial = plant.refitted(dataclasses.replace(runs, hidden=held_out))
    comparison = Comparison(
        runs.time,
        outputs,
        runs.outputs,
        _simulate(trial, runs, held_out),
        held_out,
        dict(zip(inputs, runs.inputs.T, strict=True)),
    )

    layout = plant.layout(fixed.delays)
    structure, model = ArxStructure(inputs, outputs, *layout), plant.matrices(layout)
    values: dict[str, object] = {
        "model.period": period,
        "model.output_lags": layout.output_lags,
        "model.input_lags": layout.input_lags,
        "model.delay": list(layout.delays) if len(inputs) > 1 else layout.delays[0],
        "model.offset": layout.offset,
        "regressor_scale": list(signal_scales(runs.signals, structure)),
        "initial_estimate": _theta(model, layout).tolist(),
    }
    settling = responses.settling_samples(model, layout.delays, plant.integrators, len(runs))
    summary, report = describe(structure, model, plant.integrators, period)
    return BatchFit(
        values,
        comparison,
        shortcomings(plant, runs, comparison),
        _to_replay(log, request, period, min(max(_REPLAYED, _SETTLINGS * settling), _MOST)),
        _theta(_weaker(model, runs, layout), layout),
        (*ONLINE, "model.bandwidth"),
        _NOTES,
        report,
        summary,
        responses.responses(model, layout.delays, settling, period),
    )


def _fixed(request: Request) -> Fixed:
    settings, given = request.settings, request.given
    inputs, outputs = settings.model_inputs or (), settings.model_outputs or ()
    delays = ArxStructure(inputs, outputs, delay=settings.model_delay).delays
    return Fixed(
        settings.model_output_lags if "model.output_lags" in given else None,
        settings.model_input_lags if "model.input_lags" in given else None,
        delays if "model.delay" in given else None,
        settings.model_offset if "model.offset" in given else None,
    )


def _at_a_fitting_rate(log: Log, request: Request) -> tuple[float, Runs]:
    """The period, and the log on it. A needlessly fast log is slowed by a whole ratio."""
    settings = request.settings
    period = settings.model_period or float(f"{log.period() or 1.0:.5g}")
    runs = _runs(_on_grid(log, request, period), request, period)[0]
    if settings.model_period or request.given & _PER_SAMPLE or np.isnan(log.time).any():
        return period, runs
    ratio = preparation.coarsest_ratio(runs.only(preparation.in_motion(runs)))
    if settings.model_bandwidth:
        ratio = min(ratio, max(1, math.floor(0.1 / (settings.model_bandwidth * period))))
    if ratio == 1:
        return period, runs
    period = float(f"{ratio * period:.12g}")
    return period, _runs(_on_grid(log, request, period), request, period)[0]


def _on_grid(log: Log, request: Request, period: float) -> Log:
    settings = request.settings
    commands = range(len(settings.model_outputs or ()), log.values.shape[1])
    return log.on_grid(period, commands, settings.model_max_gap, 1 / (_BRIDGING * period))


def _runs(log: Log, request: Request, period: float) -> tuple[Runs, Mask]:
    """The samples that the pipeline would learn from, and which of the log's they are."""
    p, validity = len(request.settings.model_outputs or ()), log.validity
    # An overdue value was false if its message never came.
    decided = np.flatnonzero(np.append(validity, Validity.TRUE) != Validity.OVERDUE)
    verdicts = np.append(validity, Validity.TRUE)[decided]
    true = verdicts[np.searchsorted(decided, np.arange(len(log)))] == Validity.TRUE
    if not (true & ~log.after).any():
        raise InputError(
            f"the log gives no sample at a period of {period:g} s: it is too short, full of gaps, "
            "or its inputs are stale; check --period, --time-unit and model.max_age"
        )
    first = log.after | (np.arange(len(log)) == 0)
    return Runs(log.values[:, :p], log.values[:, p:], first, log.elapsed(period)).only(true), true


def _simulate(plant: Plant, runs: Runs, held_out: Mask) -> Array:
    """One free run from the start; but an integrator never forgets, so it starts anew."""
    if not any(plant.integrators):
        return plant.simulate(runs)
    edges = np.diff(held_out, prepend=held_out[:1])
    return plant.simulate(Runs(runs.outputs, runs.inputs, runs.first | edges, runs.time))


def _theta(model: ArxModel, layout: Layout) -> Array:
    offset = [model.offset[:, None]] if layout.offset else []
    return np.hstack([*model.a, *model.b, *offset]).ravel()


def _weaker(model: ArxModel, runs: Runs, layout: Layout) -> ArxModel:
    """The same plant with less gain, around the same operating point."""
    lost = (1 - 1 / CHANGE) * model.b
    level = lost.sum(axis=0) @ runs.inputs.mean(axis=0) * layout.offset
    return ArxModel(model.a, model.b - lost, model.offset + level)


def _to_replay(log: Log, request: Request, period: float, count: int) -> Log:
    """The liveliest part of the log, with its spikes, and with its holes if it needs no grid."""
    if period > 1.5 * (log.period() or period):
        log = _on_grid(log, request, period)
    runs, kept = _runs(log, request, period)
    moving = preparation.in_motion(runs)
    moving[moving] = preparation.liveliest(runs.only(moving), count)
    kept[kept] = moving
    return log.only(kept)
