"""`scripts/demo paper`: the paper's example through the node."""

from pathlib import Path

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.examples.demo.options import Options
from sift_ros.examples.demo.show import Show, as_row
from sift_ros.offline.figures import plotting
from sift_ros.offline.paper import scenario as paper
from sift_ros.offline.parameters.files import load_settings
from sift_ros.pipeline import Estimator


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
        return f"estimate {as_row(theta)}   truth {as_row(truth)}   excited: {excited}"


def run(options: Options) -> str:
    """Returns why it did not finish, or nothing."""
    return PaperShow().run(options)
