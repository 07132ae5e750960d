"""From a model and its response times to the observer's gain and the planner."""

import numpy as np

from sift_ros.control.limits import Bounds, CommandLimits
from sift_ros.control.predictive.horizon import Horizon
from sift_ros.control.predictive.observer import (
    DisturbanceObserver,
    as_seen_in_the_loop,
    coming_samples,
    kalman_gain,
)
from sift_ros.control.predictive.planner import Authority, Planner
from sift_ros.control.predictive.response_time import Briskness
from sift_ros.core import SettingError
from sift_ros.core.checks import Array
from sift_ros.pipeline.models.arx.plant import PlantModel

# An output's scale is the most that the commands move it in this many of its `auto` response times.
_SCALE_TIMES = 10


class DesignBasis:
    """What the parameter file fixes for a whole run. Later models change none of it.

    Raises:
        SettingError: A command does nothing, or an output follows none.
    """

    def __init__(
        self,
        model: PlantModel,
        commanded: tuple[str, ...],
        limits: CommandLimits,
        wrap: Array,
        bounds: Bounds,
        noise: Array | None,
    ) -> None:
        self.first, self.commanded = model, commanded
        """The parameter file's model, and the inputs that the plan moves."""
        self.order = (*commanded, *(x for x in model.structure.inputs if x not in commanded))
        """The inputs as the observer has them: those, and then the measured ones."""
        self.model = model = model.with_inputs(commanded)
        self.wrap, self.bounds = wrap, bounds
        self.limits, self.linear = limits, as_seen_in_the_loop(model)
        structure, self.authority = self.linear.structure, _authority(model, limits)
        self.briskness = Briskness(model, self.authority.span, noise)
        self.auto = self.briskness.response_times()
        """Each output's response time by the file alone, in samples."""
        self.dead_time = max(*structure.delays, *self.briskness.dead_times)
        """The samples before a command has any use."""
        ends = (_SCALE_TIMES * self.auto).astype(int) + max(structure.delays) + structure.input_lags
        with np.errstate(all="ignore"):
            sizes = np.abs(self.linear.step_response(ends.max())) @ self.authority.span
        self.scales = np.array([sizes[:end, i].max() for i, end in enumerate(ends)])
        """What makes errors in different units comparable."""
        for name in np.compress(self.scales == 0, structure.outputs):
            raise SettingError(f"the model's gain to {name} is zero: no command moves it")


class Design:
    """For one model, with a `multiple` of its gain. Raises SettingError if there is none.

    `response_times` are in samples.
    """

    def __init__(
        self, basis: DesignBasis, model: PlantModel, response_times: Array, multiple: float = 1.0
    ) -> None:
        self.basis, self.response_times = basis, response_times
        self.loop_time = float(basis.dead_time + response_times.max())
        """The samples that a change takes to get round the loop."""
        self.whole = as_seen_in_the_loop(model.with_inputs(basis.order), multiple)
        """With the measured inputs, which `model` lacks."""
        self.model = self.whole.with_inputs(basis.commanded)
        scales, authority = basis.scales, basis.authority
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                self.gain = kalman_gain(self.model, response_times, scales, authority.span)
                sweep, times = max(authority.span / authority.rate), response_times
                horizon = Horizon(self.model, times.min(), times.max(), sweep, authority.span)
                coming = coming_samples(self.whole)
                self.planner = Planner(
                    self.model, response_times, scales, authority, horizon, basis.bounds, coming
                )
        except (FloatingPointError, ValueError, np.linalg.LinAlgError) as error:
            raise SettingError(f"no controller can be made for this model: {error}") from None
        self.reach = np.maximum(np.abs(self.planner.final_gains) @ authority.span, scales)
        """How far the commands can move each output within the horizon."""
        self.push = np.abs(self.model.matrices.b.sum(axis=0)) @ authority.span
        """The load on each output that is as large as the commands' whole span."""
        self.noise_gains = self._noise_gains()
        """Roughly, each effect's deviation in spans, for unit noise on each sensor: (m, p)."""

    def _noise_gains(self) -> Array:
        p, rest, columns = len(self.reach), np.zeros(len(self.basis.order)), []
        for unit in np.eye(p):
            observer = DisturbanceObserver(self.whole, np.zeros(p), rest)
            observer.correct(unit, self.gain)
            forcing = observer.forcing(rest)
            columns.append(self.planner.activity(forcing, self.response_times.min()))
        return np.column_stack(columns)


def _authority(model: PlantModel, limits: CommandLimits) -> Authority:
    spans, rates, rests = [], [], []
    for j, actuator in enumerate(model.actuators):
        ends = limits.lower[j], limits.upper[j]
        spans.append(float(np.ptp(actuator.effect(ends))))
        if not spans[j] > 0:
            raise SettingError(
                f"{model.structure.inputs[j]} does nothing between control.lower_limits and "
                "control.upper_limits, which lie in its dead zone or beyond its saturation"
            )
        reached = np.clip(ends, *(actuator.saturation or (-np.inf, np.inf)))
        mean_slope = spans[j] / np.ptp(reached - np.clip(reached, *(actuator.dead_zone or (0, 0))))
        rates.append(mean_slope * model.period * min(limits.rate[j], actuator.rate_limit or np.inf))
        rests.append(actuator.effect(limits.safe[j]))
    return Authority(np.array(spans), np.array(rates), np.array(rests))
