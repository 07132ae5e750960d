"""The files of `sift replay --output`."""

import contextlib
import csv
import math
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sift_ros.offline.errors import InputError
from sift_ros.offline.outputs import is_our_figure, require_ours, starts_with
from sift_ros.offline.readers.recording import Recording
from sift_ros.offline.tuning.replay import Watcher
from sift_ros.pipeline import Estimate, Pipeline, Trust
from sift_ros.pipeline.csv_text import as_text
from sift_ros.pipeline.monitoring.quality import ModelInUse
from sift_ros.pipeline.state.archive import save_state
from sift_ros.pipeline.state.atomic import replacing

OUTPUTS = ("estimates.csv", "estimates.png", "state.npz")
FILES = (*OUTPUTS, "quality.csv", "model.csv", "latest_model.csv")

_ESTIMATE_COLUMNS = ("time", "step", "status", "rank")
_QUALITY_COLUMNS = ("time", "trust", "step", "updates", "forgetting_factor", "period")
_MODEL_COLUMNS = ("time", "step", "was_trusted")
_LATEST_COLUMNS = ("time", "step", "changes")
_UNTIMED_REPORTS = 100  # samples between two rows of quality.csv if there is no clock


@contextlib.contextmanager
def writing(folder: Path, recording: Recording, pipeline: Pipeline) -> Iterator[Watcher]:
    """Takes each estimate. The files appear only if the whole run succeeds."""
    from sift_ros.offline.figures.trace import Trace  # Matplotlib takes a second to load

    table, figure, state, quality, model, latest = _free_paths(folder, recording)
    folder.mkdir(parents=True, exist_ok=True)
    estimator, trace = pipeline.estimator, Trace(pipeline.estimator, pipeline.signals)
    with (
        _csv(table) as estimate_rows,
        _csv(quality) as quality_rows,
        _csv(model) as model_rows,
        _csv(latest) as latest_rows,
    ):
        estimates, models = _Estimates(estimate_rows, pipeline), _Models(model_rows, pipeline)
        verdicts, quick = _Verdicts(quality_rows, pipeline), _Latest(latest_rows, pipeline)

        def watch(time: float | None, estimate: Estimate) -> None:
            estimates.add(time, estimate)
            quick.add(time)
            trace.add(estimate, time, pipeline.values, pipeline.monitor.trust)
            if verdicts.add(time) or models.is_outdated:
                trace.add_model(models.add(time))

        yield watch
        if verdicts.finish():
            trace.add_model(models.add(verdicts.time))
        trace.draw(figure, recording.path.resolve().name, pipeline.period)
        save_state(state, estimator.problem, estimator.snapshot(), note="sift replay")


class _Estimates:
    """A row for each sample."""

    def __init__(self, rows: Any, pipeline: Pipeline) -> None:
        problem = pipeline.estimator.problem
        # Sample messages may differ in their number of rows, so they get one column for all.
        self._rows, self._outputs = rows, problem.model.row_names
        rows.writerow(
            [*_ESTIMATE_COLUMNS, *map(as_text, problem.names)]
            + [f"variance {name}" for name in problem.names]
            + [f"innovation {name}" for name in self._outputs or ["norm"]]
        )

    def add(self, time: float | None, estimate: Estimate) -> None:
        innovation = estimate.innovation.tolist()
        self._rows.writerow(
            [time, estimate.step, estimate.status.name, estimate.rank]
            + estimate.theta.tolist()
            + estimate.variance.tolist()
            + (innovation if self._outputs else [math.hypot(*innovation)])
        )


class _Latest:
    """A row whenever the quick estimate has moved."""

    def __init__(self, rows: Any, pipeline: Pipeline) -> None:
        self._rows, self._estimator = rows, pipeline.estimator
        self._written: object = None
        rows.writerow([*_LATEST_COLUMNS, *map(as_text, pipeline.estimator.problem.names)])

    def add(self, time: float | None) -> None:
        estimator = self._estimator
        if (theta := estimator.latest_theta) is not self._written:
            self._written = theta
            self._rows.writerow([time, estimator.step, estimator.changes, *theta.tolist()])


class _Verdicts:
    """A row whenever the node would publish ~/quality, and one at the end."""

    def __init__(self, rows: Any, pipeline: Pipeline) -> None:
        problem = pipeline.estimator.problem
        self._rows, self._pipeline, self._outputs = rows, pipeline, problem.model.row_names
        self._trust: Trust | None = None
        self.time: float | None = None
        self._written_at, self._unwritten = 0.0, 0
        rows.writerow(
            [*_QUALITY_COLUMNS, *([f"fit {name}" for name in self._outputs] or ["fit"])]
            + [f"trusted {name}" for name in problem.names]
            + ["reason"]
        )

    def add(self, time: float | None) -> bool:
        """Returns whether it has written a row."""
        self.time = time
        self._unwritten += 1
        is_due = self._unwritten >= _UNTIMED_REPORTS
        if time is not None:
            rate = self._pipeline.estimator.settings.diagnostics_rate
            is_due = abs(time - self._written_at) * rate >= 1 - 1e-6
        if is_due or self._pipeline.monitor.trust is not self._trust:
            self._write()
        return not self._unwritten

    def finish(self) -> bool:
        """Returns whether it has written a row."""
        if is_due := bool(self._unwritten):
            self._write()
        return is_due

    def _write(self) -> None:
        quality, n = self._pipeline.quality, self._pipeline.estimator.problem.n
        self._trust, self._written_at, self._unwritten = quality.trust, self.time or 0.0, 0
        fit: list[float | None] = [min(quality.fit, default=None)]
        if self._outputs:
            fit = [*quality.fit] or [None] * len(self._outputs)
        theta = [None] * n if quality.trusted_theta is None else quality.trusted_theta.tolist()
        counts = quality.step, quality.updates, quality.forgetting_factor, quality.period
        self._rows.writerow(
            [
                self.time,
                quality.trust.name.lower(),
                *counts,
                *fit,
                *theta,
                as_text(quality.reason),
            ]
        )


class _Models:
    """A row whenever the node would publish ~/model, and one at the end."""

    def __init__(self, rows: Any, pipeline: Pipeline) -> None:
        self._rows, self._pipeline, self._revision = rows, pipeline, -1
        self._outputs = pipeline.estimator.problem.model.row_names
        names = [f" {name}" for name in self._outputs] or [""]
        titles = [each.title for each in pipeline.model_in_use.quantities]
        header = [*_MODEL_COLUMNS, *(x + name for x in ("trust", "error_bound") for name in names)]
        rows.writerow(map(as_text, header + [x for t in titles for x in (t, f"error {t}")]))

    @property
    def is_outdated(self) -> bool:
        return self._revision != self._pipeline.monitor.revision

    def add(self, time: float | None) -> ModelInUse:
        model, self._revision = self._pipeline.model_in_use, self._pipeline.monitor.revision
        trust, bounds = model.output_trust, model.error_bound
        if not self._outputs:  # as in quality.csv, rows without names share a column
            trust, bounds = (self._pipeline.monitor.trust,), (max(bounds),)
        verdicts = [each.name.lower() for each in trust]
        numbers = [x for each in model.quantities for x in (each.value, each.error)]
        self._rows.writerow(
            [time, model.step, int(model.was_trusted), *verdicts, *bounds, *numbers]
        )
        return model


def _free_paths(folder: Path, recording: Recording) -> list[Path]:
    table, figure, state, quality, model, latest = paths = [folder / name for name in FILES]
    for source in recording.paths:
        if source.resolve() in [path.resolve() for path in paths]:
            raise InputError(f"--output would overwrite {source}; choose another folder")
    require_ours(table, starts_with(",".join(_ESTIMATE_COLUMNS)))
    require_ours(quality, starts_with(",".join(_QUALITY_COLUMNS)))
    require_ours(model, starts_with(",".join(_MODEL_COLUMNS)))
    require_ours(latest, starts_with(",".join(_LATEST_COLUMNS)))
    # Release 0.1 signed nothing, so its files are known by the table beside them.
    if not table.exists() or quality.exists():
        require_ours(figure, is_our_figure)
        require_ours(state, _is_from_replay)
    return paths


def _is_from_replay(state: Path) -> bool:
    """What a robot has learned and saved is not ours to replace."""
    with contextlib.suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(state) as archive:
        return "note.npy" in archive.namelist()
    return False


@contextlib.contextmanager
def _csv(path: Path) -> Iterator[Any]:
    with replacing(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        yield csv.writer(file)
