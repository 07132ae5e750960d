"""`scripts/demo cart`: a small controller of one's own, which acts on trusted_theta."""

from pathlib import Path

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.examples.cart import closed_loop, plant
from sift_ros.examples.demo.options import Options
from sift_ros.examples.demo.show import Show, as_row
from sift_ros.offline.figures import plotting
from sift_ros.offline.parameters.files import load_settings
from sift_ros.pipeline import Pipeline, Quality


class ControlShow(Show):
    """The closed loop."""

    config, programs = "adaptive_control.yaml", ("example_controller", "example_plant")
    _GAIN = (2, 3, 6, 7)  # where B is in theta
    _EVENTS = (
        (plant.PAYLOAD_STEP, "payload"),
        (plant.HOLD_STEP, "hold"),
        (plant.NEW_SET_POINT_STEP, "new set point"),
    )

    def run_without_ros(self, config: Path) -> None:
        pipeline = Pipeline(load_settings(config))
        verdicts = closed_loop.as_the_node(pipeline)

        def source(step: int, z: Array, y: Array) -> Array | Quality | None:
            verdict = verdicts(step, z, y)
            for _, estimate, _ in pipeline.answers:
                self.take(step, estimate.theta, estimate.variance)
            return verdict

        self.speeds = dict(enumerate(closed_loop.simulate(source).measured, start=1))

    def finish(self, plot: Path) -> None:
        measured = [self.speeds.get(k + 1, np.full(2, np.nan)) for k in range(plant.STEPS)]
        run = closed_loop.Run(plant.reference()[1:], np.array(measured))
        print(
            f"RMS tracking error: {run.rms_error(closed_loop.ADAPTED):.4f} once adapted, "
            f"{run.rms_error(closed_loop.AFTER_HOLD):.4f} after the hold."
        )
        figure, axes = plotting.panels(4, size=(11, 9), sharex=True)
        speeds, errors, gains, variances = axes[:, 0]
        speeds.plot(run.measured, linewidth=0.8, label=["left", "right"])
        errors.plot(run.measured - run.wanted, linewidth=0.6)
        names = ["B[0, 0]", "B[0, 1]", "B[1, 0]", "B[1, 1]"]
        gains.plot(self.steps, np.array(self.estimates)[:, self._GAIN], label=names)
        gains.plot(self.steps, [self._true_gain(k) for k in self.steps], "k--", linewidth=0.7)
        gains.lines[-1].set_label("truth")
        variances.plot(self.steps, np.max(self.variances, axis=1))
        speeds.set_ylabel("wheel speed")
        errors.set_ylabel("tracking error")
        gains.set(ylabel="estimated gain", ylim=(-0.15, 0.3))
        variances.set(ylabel="largest variance", xlabel="step", yscale="log")
        for step, text in self._EVENTS:
            speeds.text(step, 1.03, text, ha="center", transform=speeds.get_xaxis_transform())
            for each in axes.flat:
                each.axvline(step, color="grey", linestyle=":")
        plotting.legend_beside(speeds)
        plotting.legend_beside(gains)
        plotting.save(figure, plot)

    def _true_gain(self, step: int) -> Array:
        return plant.true_model(step)[:, 2:].ravel()

    def _describe(self, step: int, theta: Array) -> str:
        now = ["empty", *(text for start, text in self._EVENTS if step > start)][-1]
        return (
            f"gain {as_row(np.take(theta, self._GAIN))}   "
            f"truth {as_row(self._true_gain(step))}   {now}"
        )


def run(options: Options) -> str:
    """Returns why it did not finish, or nothing."""
    return ControlShow().run(options)
