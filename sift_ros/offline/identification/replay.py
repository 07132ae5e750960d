"""`sift replay`: a recording through the node's own pipeline."""

import contextlib
import csv
import dataclasses
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from sift_ros.core import SiftError
from sift_ros.offline import terminal
from sift_ros.offline.errors import InputError
from sift_ros.offline.identification.peak import PeakEigenvalue, largest_eigenvalue
from sift_ros.offline.readers.recording import Recording
from sift_ros.pipeline import Estimate, Estimator, Pipeline, Settings, Status
from sift_ros.pipeline.monitoring.health import advice_on_estimate
from sift_ros.pipeline.state.archive import load_state, save_state
from sift_ros.pipeline.state.atomic import replacing

OUTPUTS = ("estimates.csv", "estimates.png", "state.npz")


def replay(recording: Recording, settings: Settings, output: Path | None = None) -> dict[str, Any]:
    """Run the recording, in constant memory. Returns the summary that `--json` prints."""
    pipeline = Pipeline(settings)
    estimator = pipeline.estimator
    if settings.state_file:
        _start_from(Path(settings.state_file).expanduser(), estimator, output, recording.warn)
    peak, norm, rows = PeakEigenvalue(estimator.core), 0.0, 0
    with _writer(output, recording.path, estimator) as write:
        for time, estimate in recording.estimates(pipeline):
            write(time, estimate)
            if estimate.rank:
                peak.observe(estimator.core)
            if estimate.status is not Status.OUTLIER:
                norm = math.hypot(norm, *estimate.innovation.tolist())
                rows += len(estimate.innovation)
    counts = dataclasses.asdict(pipeline.counts)
    del counts["lost"]
    nothing_passed = counts["no_information"] == counts["samples"]
    for finding in advice_on_estimate(estimator, nothing_passed, peak.value):
        recording.warn(finding.text)
    final = largest_eigenvalue(estimator.core)
    return {
        **counts,
        "parameter_names": list(estimator.problem.names),
        "theta": estimator.theta.tolist(),
        "variance": estimate.variance.tolist(),
        "innovation_rms": norm / math.sqrt(max(rows, 1)),
        "max_covariance_eigenvalue": max(peak.value, final),
        "final_covariance_eigenvalue": final,
        "covariance_upper_bound": estimator.core.covariance_bounds.upper,
        **_about_model(estimator),
    }


def describe(summary: dict[str, Any]) -> str:
    """The summary for a person."""
    parameters = zip(summary["parameter_names"], summary["theta"], summary["variance"], strict=True)
    parts = [
        "{samples} samples: {updated} updated, {no_information} under epsilon, {outliers} "
        "outliers; {rejected} refused, {gaps} gaps\n"
        "innovation RMS {innovation_rms:.3g}; the largest eigenvalue of P peaked at "
        "{max_covariance_eigenvalue:.3g} and ended at {final_covariance_eigenvalue:.3g} "
        "(bound {covariance_upper_bound:.3g})".format(**summary),
        terminal.table(["parameter", "theta", "P"], list(parameters), digits=4),
    ]
    if summary.get("inputs") and summary["steady_state_gain"]:
        gains = zip(summary["outputs"], summary["steady_state_gain"], strict=True)
        header = ["steady-state gain", *summary["inputs"]]
        parts.append(terminal.table(header, [[name, *row] for name, row in gains]))
    if summary.get("poles"):
        poles = [complex(*pole) if pole[1] else pole[0] for pole in summary["poles"]]
        unstable = " (not stable)" if abs(poles[0]) >= 1 else ""
        parts.append(f"poles{unstable}: {', '.join(f'{pole:.3f}' for pole in poles)}")
    return "\n\n".join(parts)


def _start_from(
    path: Path, estimator: Estimator, output: Path | None, warn: Callable[[str], None]
) -> None:
    if not load_state(path, estimator):
        warn(f"state_file {path} does not exist yet; starting from the prior")
    elif output and path.resolve() in [(output / name).resolve() for name in OUTPUTS]:
        raise InputError(
            f"--output would overwrite state_file {path}; choose another folder, or give "
            "--set state_file=none to learn it anew"
        )
    else:
        warn(f"starting from {path} as the node would, not from the prior")


def _about_model(estimator: Estimator) -> dict[str, Any]:
    structure = estimator.problem.structure
    if structure is None:
        return {}
    model, gain = structure.model(estimator.theta), None
    with contextlib.suppress(SiftError):  # an integrator has none
        gain = model.steady_state_gain().tolist()
    return {
        "inputs": list(structure.inputs),
        "outputs": list(structure.outputs),
        "steady_state_gain": gain,
        "poles": [[pole.real, pole.imag] for pole in model.poles().tolist()],
    }


@contextlib.contextmanager
def _writer(
    folder: Path | None, source: Path, estimator: Estimator
) -> Iterator[Callable[[float | None, Estimate], None]]:
    """Takes each estimate. The files appear only if the whole run succeeds."""
    if folder is None:
        yield lambda *_: None
        return
    from sift_ros.offline.figures.trace import Trace  # Matplotlib takes a second to load

    table, figure, state = (folder / name for name in OUTPUTS)
    if table.resolve() == source.resolve():
        raise InputError(f"--output would overwrite {source}; choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    trace, problem = Trace(estimator), estimator.problem
    header = ["time", "step", "status", "rank", *map(_as_text, problem.names)]
    header += [f"variance {name}" for name in problem.names]
    # Sample messages may differ in their number of rows, so they get one column for all.
    outputs = problem.structure.outputs if problem.structure else ()
    header += [f"innovation {name}" for name in outputs or ["norm"]]

    def write(time: float | None, estimate: Estimate) -> None:
        trace.add(estimate)
        innovation = estimate.innovation.tolist()
        rows.writerow(
            [time, estimate.step, estimate.status.name, estimate.rank]
            + estimate.theta.tolist()
            + estimate.variance.tolist()
            + (innovation if outputs else [math.hypot(*innovation)])
        )

    with replacing(table) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        rows = csv.writer(file)
        rows.writerow(header)
        yield write
        trace.draw(figure, source.resolve().name)
        save_state(state, problem, estimator.snapshot())


def _as_text(name: str) -> str:
    """A spreadsheet would run a cell that begins like a formula."""
    return f"'{name}" if name.startswith(("=", "+", "-", "@")) else name
