"""`sift replay`: a recording through the node's own pipeline."""

import contextlib
import json
from argparse import Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from sift_ros.offline import terminal
from sift_ros.offline.cli.common import inputs, wrote
from sift_ros.offline.cli.replay_files import FILES, writing
from sift_ros.offline.errors import InputError
from sift_ros.offline.readers.recording import Recording
from sift_ros.offline.tuning.replay import run_through
from sift_ros.pipeline import Estimator, Pipeline, Settings
from sift_ros.pipeline.models.arx.model import arx_report
from sift_ros.pipeline.models.model import ReportTable
from sift_ros.pipeline.state.archive import load_state

_MORE_COUNTS = ("filtered", "paused")
_FAR_LONGER = 3


def run(arguments: Namespace) -> str:
    """Returns the text to print."""
    recording, settings = inputs(arguments)
    pipeline = Pipeline(settings)
    summary = _replay(recording, pipeline, arguments.output)
    if arguments.json:
        return json.dumps(summary)
    report = pipeline.estimator.problem.model.report(pipeline.estimator.theta, pipeline.period)
    written = [arguments.output / name for name in FILES] if arguments.output else []
    return describe(summary, report) + wrote(*written)


def replay(recording: Recording, settings: Settings, output: Path | None = None) -> dict[str, Any]:
    """Run the recording, and write the files if there is a folder. Returns the `--json` summary."""
    return _replay(recording, Pipeline(settings), output)


def describe(summary: dict[str, Any], report: Sequence[str | ReportTable] | None = None) -> str:
    """The summary for a person, with the model's own report."""
    parameters = zip(summary["parameter_names"], summary["theta"], summary["variance"], strict=True)
    more = "".join(f"{summary[name]} {name}, " for name in _MORE_COUNTS if summary.get(name))
    parts = [
        "{samples} samples: {updated} updated, {more}{no_information} under epsilon, {outliers} "
        "outliers; {rejected} refused, {gaps} gaps\n"
        "innovation RMS {innovation_rms:.3g}; the largest eigenvalue of P peaked at "
        "{max_covariance_eigenvalue:.3g} and ended at {final_covariance_eigenvalue:.3g} "
        "(bound {covariance_upper_bound:.3g})".format(more=more, **summary),
        terminal.table(["parameter", "theta", "P"], list(parameters), digits=4),
    ]
    for part in arx_report(summary) if report is None else report:
        parts.append(part if isinstance(part, str) else terminal.table(*part))
    slowest = max(map(abs, summary.get("time_constants") or ()), default=0.0)
    if slowest > _FAR_LONGER * summary["samples"] * (summary.get("period") or 0.0):
        parts.append(
            "The slowest mode far outlasts the log, so it acts as an integrator: only the gain "
            "over that time constant means anything."
        )
    if summary.get("trusted_theta") and (model := summary.get("model")):
        rows = [
            [
                f"{x['name']} ({x['unit']})" if x["unit"] else x["name"],
                x["value"],
                x["error"] or "-",
            ]
            for x in model["quantities"]
            if x["value"] is not None
        ]
        parts.append(terminal.table(["last trusted model", "value", "95% error"], rows))
    if "trust" in summary:
        parts.append(terminal.one_line("{trust}: {reason}".format(**summary)))
    return "\n\n".join(parts)


def _replay(recording: Recording, pipeline: Pipeline, output: Path | None) -> dict[str, Any]:
    if state_file := pipeline.estimator.settings.state_file:
        _start_from(Path(state_file).expanduser(), pipeline.estimator, output, recording.warn)
    with writing(output, recording, pipeline) if output else contextlib.nullcontext() as watch:
        return run_through(recording, pipeline, watch)


def _start_from(
    path: Path, estimator: Estimator, output: Path | None, warn: Callable[[str], None]
) -> None:
    if not load_state(path, estimator):
        warn(f"state_file {path} does not exist yet; starting from the prior")
    elif output and path.resolve() in [(output / name).resolve() for name in FILES]:
        raise InputError(
            f"--output would overwrite state_file {path}; choose another folder, or give "
            "--set state_file=none to learn it anew"
        )
    else:
        warn(f"starting from {path} as the node would, not from the prior")
