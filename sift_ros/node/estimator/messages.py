"""From the pipeline's results to ROS messages."""

import array
from collections.abc import Sequence
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from std_msgs.msg import Header

from sift_ros.core.checks import Array
from sift_ros.msg import CovarianceDiagnostics, ModelQuality
from sift_ros.msg import Estimate as EstimateMessage
from sift_ros.node.common.wire import Head, Stamp
from sift_ros.pipeline import Estimate, Quality
from sift_ros.pipeline.estimation.estimator import Snapshot
from sift_ros.pipeline.inputs.signals import stamp_of
from sift_ros.pipeline.monitoring.health import Finding, Level
from sift_ros.pipeline.monitoring.spectrum import spectrum_of

HEADERS = (Head, Header)


def doubles(values: Array) -> "array.array[float]":
    """A float64[] field. Given anything else, a message checks it element by element."""
    return array.array("d", values.tobytes())


def fill_estimate(message: EstimateMessage, estimate: Estimate, header: Any) -> None:
    """Set every field of a message object. The node itself uses `write_estimate`."""
    message.header = header
    message.step = estimate.step
    message.reset_count = estimate.reset_count % 2**32
    message.status = int(estimate.status)
    message.rank = estimate.rank
    message.theta = doubles(estimate.theta)
    message.variance = doubles(estimate.variance)
    message.innovation = doubles(estimate.innovation)


def header_at(message: Any, seconds: float | None) -> Any:
    """The message's own header if it has that stamp or none is given, and else a Head."""
    own: Any = getattr(message, "header", None)
    has_header = isinstance(own, HEADERS)
    if has_header and (seconds is None or seconds == stamp_of(message)):
        return own
    stamp = Stamp(*divmod(round((seconds or 0.0) * 1e9), 10**9))
    return Head(stamp, own.frame_id if has_header else "")


def header_message(head: Any) -> Header:
    """A Header from a Head, or from another Header."""
    header = Header(frame_id=head.frame_id)
    header.stamp.sec, header.stamp.nanosec = head.stamp.sec, head.stamp.nanosec
    return header


def quality_message(quality: Quality) -> ModelQuality:
    """All but the header."""
    return ModelQuality(
        step=quality.step,
        reset_count=quality.reset_count % 2**32,
        trust=int(quality.trust),
        reason=quality.reason,
        fit=array.array("d", quality.fit),
        updates=quality.updates,
        trusted_theta=[] if quality.trusted_theta is None else doubles(quality.trusted_theta),
        forgetting_factor=float(quality.forgetting_factor),
        period=float(quality.period or 0),
    )


def covariance_message(state: Snapshot, names: Sequence[str]) -> CovarianceDiagnostics:
    """All but the header. It takes O(n^3)."""
    spectrum = spectrum_of(state.core.covariance_root, state.scaling.copies)
    return CovarianceDiagnostics(
        step=state.step,
        parameter_names=list(names),
        theta=doubles(state.theta),
        covariance=doubles(state.covariance()),
        eigenvalues=doubles(spectrum.eigenvalues),
        least_known_direction=doubles(spectrum.least_known_direction),
        condition_number=spectrum.condition_number,
        upper_bound=state.core.bounds.upper,
        lower_bound=state.core.bounds.lower,
    )


def status_message(
    name: str, findings: Sequence[Finding], values: dict[str, object]
) -> DiagnosticStatus:
    """One status, with the gravest finding first."""
    ordered = sorted(findings, key=lambda finding: -finding.level)
    return DiagnosticStatus(
        level=bytes([ordered[0].level if ordered else Level.OK]),
        name=name,
        hardware_id="none",
        message="; ".join(finding.text for finding in ordered) or "estimating",
        values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
    )
