"""`sift simulate`."""

import csv
import dataclasses
import re
from argparse import Namespace
from pathlib import Path

import numpy as np

from sift_ros.offline import json_text, terminal
from sift_ros.offline.cli.common import drawn, recording_of, wrote
from sift_ros.offline.errors import InputError, MissingSignalError
from sift_ros.offline.identify.batch_fit import Comparison
from sift_ros.offline.identify.simulation import SimulatedLog, simulate, with_unmeasured_rows
from sift_ros.offline.identify.stored import stored_plant
from sift_ros.offline.logs.log import Log
from sift_ros.offline.logs.wrapping import unwrapped
from sift_ros.offline.outputs import is_our_figure, require_ours
from sift_ros.offline.parameters.files import load_settings
from sift_ros.offline.readers.recording import Recording
from sift_ros.pipeline import Settings
from sift_ros.pipeline.csv_text import as_text
from sift_ros.pipeline.state.atomic import replacing

_FIGURE = Path("simulate.png")
# A user's own log may have the very same header, so our table is known by how its numbers look.
_NUMBER, _OUR_ROW = "{:.11e}", re.compile(rb"[-+.e\d]+(,(-?\d\.\d{11}e[-+]\d+|nan|-?inf))+\r?\n")


def run(arguments: Namespace) -> str:
    """Returns the text to print."""
    table: Path | None = arguments.output
    recording = recording_of(arguments)
    if table:
        _check(table, recording)
    settings = load_settings(arguments.params, arguments.set, arguments.node)
    plant = stored_plant(settings, terminal.note)
    names, log = plant.structure.outputs, _read(recording, settings)
    figure = table.with_suffix(".png") if table else _FIGURE
    if is_measured := log.values.shape[1] > len(plant.signals):
        require_ours(figure, is_our_figure)

    result = simulate(plant, log, settings.model_max_gap)
    if np.abs(plant.matrices.poles()).max(initial=0.0) > 1 + 1e-6:
        terminal.warn("the model is unstable, so its free run leaves any log behind")
    written, fit = [], None
    if table:
        _write(table, names, result)
        written.append(table)
    if is_measured:
        from sift_ros.offline.figures import identified  # Matplotlib takes a second to load

        measured, commands = np.hsplit(log.values, [len(names)])
        inputs = dict(zip(plant.signals, commands.T, strict=True))
        time = log.begins + log.elapsed(plant.period)
        known = np.asarray(np.isfinite(measured).all(axis=1))
        comparison = Comparison(time, names, measured, result.outputs, known, inputs)
        with np.errstate(all="ignore"):  # an unstable model overflows
            fit = np.where(np.isfinite(result.outputs).all(axis=0), comparison.fit, -np.inf)
            written += drawn(lambda path: identified.draw_simulated(comparison, path), figure)

    rows, runs = len(log), int(result.first.sum())
    if arguments.json:
        fits = None if fit is None else json_text.without_infinities(fit.tolist())
        return json_text.dumps({"outputs": list(names), "fit": fits, "samples": rows, "runs": runs})
    columns = {"lowest": result.outputs.min(axis=0), "highest": result.outputs.max(axis=0)}
    if fit is not None:
        columns = {"fit": [f"{each:.1f}%" if each > -1e4 else "none" for each in fit], **columns}
    lines = terminal.table(["output", *columns], list(zip(names, *columns.values(), strict=True)))
    return f"{rows} samples in {runs} run{'s' * (runs > 1)}\n\n{lines}{wrote(*written)}"


def _read(recording: Recording, settings: Settings) -> Log:
    """The outputs and then the inputs, or the inputs alone."""
    quiet = dataclasses.replace(recording, warn=lambda _: None, note=lambda _: None)
    try:
        log = Log.read(recording, settings)
    except InputError as error:
        inputs = Log.read_inputs(recording, settings)
        cause = f"the log has no {error.signal}" if isinstance(error, MissingSignalError) else error
        terminal.note(f"{cause}, so each run starts at rest and has no fit")
        return inputs
    log = unwrapped(log, settings.model_wrap, len(settings.model_outputs or ()))
    if recording.holds_bags():  # whose topics may each have a clock of their own
        return log
    return with_unmeasured_rows(log, Log.read_inputs(quiet, settings))


def _check(table: Path, recording: Recording) -> None:
    sources = {each.resolve() for each in recording.paths}
    if table.is_dir() or table.suffix == ".png" or table.resolve() in sources:
        raise InputError(f"--output {table} must name a new CSV file, as simulated.csv")
    require_ours(table, _is_our_table)


def _is_our_table(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        header, first = file.readline(2**16), file.readline(2**16)
        is_begun = header.startswith(b"time,") and _OUR_ROW.fullmatch(first) is not None
        return is_begun and all(map(_OUR_ROW.fullmatch, file))


def _write(path: Path, names: tuple[str, ...], result: SimulatedLog) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        rows = csv.writer(file)
        rows.writerow(["time", *map(as_text, names)])
        for time, values in zip(result.time.tolist(), result.outputs, strict=True):
            rows.writerow([round(time, 9), *map(_NUMBER.format, values)])
