"""From a log to a BatchFit, for an ARX model."""

import dataclasses

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.offline.errors import InputError
from sift_ros.offline.identify.arx import preparation
from sift_ros.offline.identify.arx.description import describe, responses
from sift_ros.offline.identify.arx.estimate import FittedPlant, free_run_of, plant_of, structure_of
from sift_ros.offline.identify.arx.experiment import Experiment, Fixed
from sift_ros.offline.identify.arx.fitting import RESOLUTION, Candidate, on, refine
from sift_ros.offline.identify.arx.parts import KINDS, nudge
from sift_ros.offline.identify.arx.proof import misfits, proven
from sift_ros.offline.identify.arx.runs import Runs
from sift_ros.offline.identify.arx.schedules import with_schedules
from sift_ros.offline.identify.arx.search import restarted, search
from sift_ros.offline.identify.arx.shortcomings import shortcomings
from sift_ros.offline.identify.batch_fit import BatchFit, Comparison, Request
from sift_ros.offline.logs.log import Log
from sift_ros.offline.logs.spikes import without_spikes, without_spikes_around
from sift_ros.pipeline.error_bound.plant_bound import PlantRun, bound_plant
from sift_ros.pipeline.error_bound.probe import move_length
from sift_ros.pipeline.models import model_for
from sift_ros.pipeline.models.arx.actuator import actuator_parameters, actuators_of
from sift_ros.pipeline.models.arx.plant import PlantModel, Start
from sift_ros.pipeline.models.arx.schedule import schedules_of
from sift_ros.pipeline.models.arx.structure import ArxStructure

MAX_SIGNALS = 14
# The search looks at about so many samples, and the last fit at so many slopes of the outputs.
_SEARCHED, _MOST_SLOPES = 5000, 600_000
_UNSEEN_MISFIT = 1.3  # other commands may meet so many times the misfit that these have
_VARIED = 10  # nudges of a part, for the bound

_NOTES = {
    "initial_estimate": "The model that was found. For each output in turn: the weights of the "
    "past outputs, of the past inputs, and any offset. `sift replay` names them."
}


def find(log: Log, request: Request) -> BatchFit:
    """The period, the structure, the actuators and theta."""
    inputs, outputs = request.settings.model_inputs or (), request.settings.model_outputs or ()
    if not inputs:
        raise InputError("give --inputs: without any, a model has no free run to be judged by")
    if len(inputs) + len(outputs) > MAX_SIGNALS:
        raise InputError(f"at most {MAX_SIGNALS} inputs and outputs can be identified together")
    clean = log.with_values(without_spikes(log.values, log.after, len(outputs))[0])
    period, every = preparation.at_a_fitting_rate(clean, request)
    runs = every.only(preparation.in_motion(every))

    names = ArxStructure(inputs, outputs)
    data = _experiment(runs.only(preparation.liveliest(runs, _SEARCHED)), period, request)
    found = proven(with_schedules(search(data, {}), names, _gauges_to_try(data, request)), names)
    structure = structure_of(found, names)
    slopes = len(outputs) * (len(found.shape.terms) + len(found.parts) + 1)
    runs = runs.only(preparation.liveliest(runs, max(_SEARCHED, _MOST_SLOPES // slopes)))
    simulated = free_run_of(found, structure, runs, runs.first)
    mended = without_spikes_around(runs.outputs, runs.first, simulated)[0]
    runs = dataclasses.replace(runs, outputs=mended)
    found = restarted(found, runs)

    fitted = FittedPlant(found, structure)
    plant = fitted.plant
    values: dict[str, object] = {
        "model.period": period,
        "model.output_lags": structure.output_lags,
        "model.input_lags": structure.input_lags,
        "model.delay": list(structure.delays) if len(inputs) > 1 else structure.delays[0],
        "model.offset": structure.offset,
        **actuator_parameters(plant.actuators),
        "model.noise": [float(f"{each:.2g}") for each in _noise(found)],
        "initial_estimate": plant.theta.tolist(),
    }
    (summary, report), misfit = describe(fitted, move_length(runs.inputs)), 100 * misfits(found)
    bound = np.hypot(_error_bound(found, plant), _UNSEEN_MISFIT * misfit)
    is_wide = not bound.max() <= 100 - request.settings.min_fit
    return BatchFit(
        values=values,
        comparison=_held_out_comparison(found, structure),
        shortcomings=shortcomings(found, plant, is_wide=is_wide),
        log=log,
        notes=_NOTES,
        report=report,
        summary=summary,
        responses=responses(fitted, runs.typical_length()),
        error_bound=bound,
        misfit=misfit,
    )


def _noise(found: Candidate) -> Array:
    """What the model leaves unexplained from sample to sample. No log shows finer detail."""
    data = found.run.data
    steps = np.diff(found.residual, axis=0, prepend=0.0) * ~data.runs.first[:, None]
    return np.asarray(np.maximum(steps.std(axis=0) / np.sqrt(2), RESOLUTION * data.spreads))


def _error_bound(found: Candidate, plant: PlantModel) -> Array:
    data, runs = found.run.data, []
    is_scheduled = [bool(each.schedule) for each in plant.actuators]
    before = np.where(is_scheduled, np.transpose(found.run.effects)[len(data) :], data.held)
    for run, level, held, moving in zip(
        data.slices, found.levels, before, data.moving, strict=True
    ):
        start = Start(np.tile(level, (max(plant.structure.output_lags, 1), 1)), held)
        outputs = data.runs.outputs[run]
        commands = plant.scheduled_commands(data.columns(plant.signals)[run], outputs)
        runs.append(PlantRun(commands, outputs, None if moving else start))
    size = len(found.run.weights)
    nudges = np.diag(
        [0] * size + [nudge(x, v, data.spans[x.input]) for x, v in found.parts.items()]
    )
    variants = [plant_of(found, plant.structure, _VARIED * each) for each in nudges[size:]]
    return bound_plant(plant.unscheduled(), runs, [x.unscheduled() for x in variants]).percent


def _experiment(runs: Runs, period: float, request: Request) -> Experiment:
    settings, given = request.settings, request.given
    delays = ArxStructure.from_settings(settings).delays
    fixed = Fixed(
        settings.model_output_lags if "model.output_lags" in given else None,
        settings.model_input_lags if "model.input_lags" in given else None,
        delays if "model.delay" in given else None,
        settings.model_offset if "model.offset" in given else None,
        tuple(x for x in KINDS if request.linear or any(f"model.{x}" in name for name in given)),
    )
    actuators, model = actuators_of(settings), model_for(settings)
    if "model.schedule.factors" not in given:
        actuators = tuple(dataclasses.replace(each, schedule=None) for each in actuators)
    names = (*model.outputs, *model.inputs)
    return Experiment.of(runs, period, fixed, actuators, names, request.tick)


def _held_out_comparison(found: Candidate, structure: ArxStructure) -> Comparison:
    """The free run of the same model, fitted without the samples that judge it."""
    run, runs = found.run, found.run.data.runs
    held_out = preparation.held_out_part(runs, runs.outputs - found.residual)
    blind = dataclasses.replace(run.data, hidden=held_out)
    trial = refine(on(blind, found), renew=False)
    # An integrator never forgets, so it starts anew where the held-out part does.
    first = runs.first | (np.diff(held_out, prepend=False) & any(run.shape.integrators))
    simulated = free_run_of(trial, structure, runs, first)
    names = plant_of(found, structure).signals
    commands = dict(zip(names, run.data.columns(names).T, strict=True))
    return Comparison(runs.time, structure.outputs, runs.outputs, simulated, held_out, commands)


def _gauges_to_try(data: Experiment, request: Request) -> list[set[int]]:
    """For each input: the signal that the user's settings name; or any output, and any offered."""
    names, outputs = [each.name for each in data.gauges], set(data.outputs)
    named = [{names.index(x.signal)} if x else set() for x in schedules_of(request.settings)]
    if request.linear or "model.schedule.factors" in request.given:
        return [set() for _ in named]
    return named if "model.schedule.signal" in request.given else [x | outputs for x in named]
