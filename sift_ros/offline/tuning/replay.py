"""A recording through the node's own pipeline, and what came of it."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import Any

from sift_ros.offline.json_text import without_infinities
from sift_ros.offline.readers.recording import Recording
from sift_ros.offline.tuning.peak import PeakEigenvalue, largest_eigenvalue
from sift_ros.pipeline import Estimate, Pipeline, Status
from sift_ros.pipeline.monitoring.health import advice_on_estimate, advice_on_signals

Watcher = Callable[[float | None, Estimate], None]
"""Takes each estimate, with the time of its sample."""

_LOOK_EVERY = 16


def run_through(
    recording: Recording, pipeline: Pipeline, watch: Watcher | None = None
) -> dict[str, Any]:
    """Run the recording, in constant memory. Returns the summary that `--json` prints."""
    estimator = pipeline.estimator
    peak, norm, rows = PeakEigenvalue(estimator.core), 0.0, 0
    passing: dict[str, str] = {}  # what diagnostics would have said on the way
    for time, estimate in recording.estimates(pipeline):
        if watch:
            watch(time, estimate)
        if estimate.rank:
            peak.observe(estimator.core)
        if estimate.status is not Status.OUTLIER:
            norm = math.hypot(norm, *estimate.innovation.tolist())
            rows += len(estimate.innovation)
        if pipeline.intake.stale or not estimate.step % _LOOK_EVERY:
            passing |= _about_signals(pipeline)
    for text in *(passing | _about_signals(pipeline)).values(), *_at_end(pipeline, peak.value):
        recording.warn(text)

    counts = dataclasses.asdict(pipeline.counts)
    del counts["lost"]
    final, quality = largest_eigenvalue(estimator.core), pipeline.quality
    model = pipeline.model_in_use
    return {
        **counts,
        "parameter_names": list(estimator.problem.names),
        "theta": estimator.theta.tolist(),
        "variance": estimate.variance.tolist(),
        "innovation_rms": norm / math.sqrt(max(rows, 1)),
        "max_covariance_eigenvalue": max(peak.value, final),
        "final_covariance_eigenvalue": final,
        "covariance_upper_bound": estimator.covariance_bounds.upper,
        **estimator.problem.model.describe(estimator.theta, quality.period),
        "trust": quality.trust.name.lower(),
        "reason": quality.reason,
        "trusted_theta": None if quality.trusted_theta is None else quality.trusted_theta.tolist(),
        "fit": list(quality.fit),
        "period": quality.period,
        "error_bound": without_infinities(pipeline.monitor.newest_bound().percent.tolist()),
        "output_trust": [each.name.lower() for each in model.output_trust],
        "model": {
            "theta": model.theta.tolist(),
            "error_bound": without_infinities(model.error_bound),
            "quantities": [
                {
                    "name": x.title,
                    "unit": x.unit,
                    "value": without_infinities(x.value),
                    "error": without_infinities(x.error),
                }
                for x in model.quantities
            ],
        },
    }


def _about_signals(pipeline: Pipeline) -> dict[str, str]:
    """Each finding under a key that stays the same while its numbers change."""
    texts = [finding.text for finding in advice_on_signals(pipeline)]
    return {"".join(filter(str.isalpha, text)): text for text in texts}


def _at_end(pipeline: Pipeline, peak: float) -> Iterator[str]:
    counts, noise = pipeline.counts, pipeline.monitor.noise_over_epsilon
    if counts.steps_back:
        yield f"time stepped back {counts.steps_back} times; no sample spans such a step"
    if counts.duplicates:
        yield f"{counts.duplicates} samples came twice, and were used once"
    nothing_passed = counts.no_information == counts.samples - counts.filtered - counts.paused > 0
    for finding in advice_on_estimate(pipeline.estimator, nothing_passed, peak, noise):
        yield finding.text
