"""What each demo prints and draws."""

import abc
from pathlib import Path

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.examples.cart import closed_loop, plant
from sift_ros.offline.figures import plotting
from sift_ros.offline.paper import scenario as paper
from sift_ros.offline.parameters.files import load_settings
from sift_ros.pipeline import Estimator, Pipeline, Quality


class Show(abc.ABC):
    """Collects an example's estimates, from the node or from a run without ROS."""

    config: str
    programs: tuple[str, ...]
    """Those to start beside the estimator."""

    def __init__(self) -> None:
        self.steps: list[int] = []
        self.estimates: list[Array] = []
        self.variances: list[Array] = []
        self.speeds: dict[int, Array] = {}
        """The plant's at each step that was heard, if there is a plant."""

    def take(self, step: int, theta: Array, variance: Array) -> None:
        """Note one estimate, and now and then print it beside the truth."""
        self.steps.append(step)
        self.estimates.append(theta)
        self.variances.append(variance)
        if step % 100 == 50:
            print(f"step {step:4d}  {self._describe(step, theta)}", flush=True)

    @abc.abstractmethod
    def run_without_ros(self, config: Path) -> None:
        """Run the example through the node's pipeline, in this process."""

    @abc.abstractmethod
    def finish(self, plot: Path) -> None:
        """Print what came of it, and draw it."""

    @abc.abstractmethod
    def _describe(self, step: int, theta: Array) -> str: ...


class PaperShow(Show):
    """The paper's example."""

    config, programs = "estimator.yaml", ("example_source",)
    _EXCITED = ("0 and 1", "2 and 3", "a mix of 1 and 2")

    def __init__(self) -> None:
        super().__init__()
        self._data = paper.generate()

    def run_without_ros(self, config: Path) -> None:
        estimator = Estimator(load_settings(config))
        for sample in zip(self._data.regressors, self._data.measurements, strict=True):
            estimate = estimator.update(*sample)
            self.take(estimate.step, estimate.theta, estimate.variance)

    def finish(self, plot: Path) -> None:
        print(
            f"{len(self.steps)} estimates for {paper.STEPS} samples; the largest variance was "
            f"{np.max(self.variances):.2g}."
        )
        figure, axes = plotting.panels(5, size=(10, 9), sharex=True)
        for i, each in enumerate(axes[:4, 0]):
            each.plot(self.steps, np.array(self.estimates)[:, i], label="estimate")
            each.plot(self._data.truth[:, i], "k--", linewidth=0.8, label="truth")
            for phase, rows in zip(paper.PHASES, paper.EXCITED, strict=True):
                if not rows[:, i].any():
                    each.axvspan(phase.start, phase.stop, color="black", alpha=0.07, linewidth=0)
            each.set_ylabel(f"theta_{i}")
        axes[0, 0].set_title("SIFt-RLS on the paper's example. Grey: the parameter is not excited.")
        axes[4, 0].plot(self.steps, self.variances, label=[f"theta_{i}" for i in range(4)])
        axes[4, 0].set(ylabel="diagonal of P", xlabel="step", yscale="log")
        plotting.legend_beside(axes[0, 0])
        plotting.legend_beside(axes[4, 0])
        plotting.save(figure, plot)

    def _describe(self, step: int, theta: Array) -> str:
        excited = self._EXCITED[sum(step > phase.start for phase in paper.PHASES[1:])]
        truth = self._data.truth[step - 1]
        return f"estimate {_row(theta)}   truth {_row(truth)}   excited: {excited}"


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
            f"gain {_row(np.take(theta, self._GAIN))}   truth {_row(self._true_gain(step))}   {now}"
        )


def _row(values: Array) -> str:
    return " ".join(f"{value:+.2f}" for value in values)
