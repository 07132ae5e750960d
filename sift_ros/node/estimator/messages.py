"""From the pipeline's results to ROS messages."""

import array
import math
from collections.abc import Sequence
from typing import Any

from std_msgs.msg import Header

from sift_ros.core.checks import Array
from sift_ros.msg import Actuator as ActuatorMessage
from sift_ros.msg import CovarianceDiagnostics, ModelQuality, Quantity
from sift_ros.msg import Estimate as EstimateMessage
from sift_ros.msg import Model as ModelMessage
from sift_ros.node.common.diagnostics import status_message as status_message  # a released name
from sift_ros.node.common.wire import Head, Stamp
from sift_ros.pipeline import Estimate, Pipeline, PlantModel, Quality, Trust
from sift_ros.pipeline.estimation.estimator import Snapshot
from sift_ros.pipeline.estimation.problem import Problem
from sift_ros.pipeline.inputs.signals import stamp_of
from sift_ros.pipeline.models.arx.actuator import Actuator, Curve, Friction
from sift_ros.pipeline.monitoring.quality import ModelInUse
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


def model_message(model: ModelInUse, problem: Problem) -> ModelMessage:
    """All but the header."""
    message = _model_message(problem, model.theta, model.plant, model.period)
    message.step, message.reset_count = model.step, model.reset_count % 2**32
    message.was_trusted = model.was_trusted
    message.output_trust = array.array("B", model.output_trust)
    message.error_bound = array.array("d", model.error_bound)
    message.disturbance = array.array("d", model.disturbance)
    message.quantities = [
        Quantity(name=each.title, unit=each.unit, value=each.value, error=each.error)
        for each in model.quantities
    ]
    return message


def latest_message(pipeline: Pipeline) -> ModelMessage:
    """The quick estimate, for which no bound vouches. All but the header."""
    estimator, outputs = pipeline.estimator, len(pipeline.estimator.problem.model.row_names)
    theta, plant = estimator.latest_theta, pipeline.latest_model
    message = _model_message(estimator.problem, theta, plant, pipeline.period)
    message.step, message.reset_count = estimator.step, estimator.reset_count % 2**32
    message.output_trust = array.array("B", [Trust.LEARNING] * outputs)
    message.error_bound = array.array("d", [math.inf] * outputs)
    return message


def _model_message(
    problem: Problem, theta: Array, known: PlantModel | None, period: float | None
) -> ModelMessage:
    message = ModelMessage(
        inputs=list((problem.structure or problem.model).inputs),
        outputs=list(problem.model.outputs),
        row_names=list(problem.model.row_names),
        period=float(period or 0),
        parameter_names=list(problem.names),
        theta=doubles(theta),
    )
    if structure := problem.structure:
        # Of all this, only the dead times need the period.
        plant = known or PlantModel.from_settings(problem.settings, theta, 1.0)
        message.output_lags, message.input_lags = structure.output_lags, structure.input_lags
        message.delays = array.array("I", structure.delays)
        message.dead_times = array.array("d", (x * bool(known) for x in plant.dead_times))
        message.a, message.b = doubles(plant.matrices.a), doubles(plant.matrices.b)
        message.offset = doubles(plant.matrices.offset)
        message.actuators = [_actuator_message(each) for each in plant.actuators]
    return message


def _actuator_message(actuator: Actuator) -> ActuatorMessage:
    saturation, dead_zone = (
        actuator.saturation or (-math.inf, math.inf),
        actuator.dead_zone or (0, 0),
    )
    curve, friction = actuator.curve or Curve((), ()), actuator.friction or Friction(0.0)
    return ActuatorMessage(
        saturation_lower=float(saturation[0]),
        saturation_upper=float(saturation[1]),
        rate_limit=float(actuator.rate_limit or math.inf),
        dead_zone_lower=float(dead_zone[0]),
        dead_zone_upper=float(dead_zone[1]),
        curve_commands=array.array("d", curve.commands),
        curve_effects=array.array("d", curve.effects),
        friction=float(friction.coulomb),
        friction_output=friction.output,
        friction_derivative=friction.derivative,
        friction_standstill=float(friction.standstill),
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
