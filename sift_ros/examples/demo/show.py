"""What the demos share whose machine is a node of its own."""

import abc
from pathlib import Path

from sift_ros.core.checks import Array
from sift_ros.examples.demo.options import Options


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

    def run(self, options: Options) -> str:
        """Returns why it did not finish, or nothing."""
        config = options.config / self.config
        if options.with_ros:
            from sift_ros.examples.demo.live import run_live

            if failure := run_live(self, config, options.stop):
                return failure
        else:
            self.run_without_ros(config)
        options.output.mkdir(parents=True, exist_ok=True)
        self.finish(plot := options.output / f"{options.example}.png")
        print(f"Wrote {plot}")
        return ""

    @abc.abstractmethod
    def run_without_ros(self, config: Path) -> None:
        """Run the example through the node's pipeline, in this process."""

    @abc.abstractmethod
    def finish(self, plot: Path) -> None:
        """Print what came of it, and draw it."""

    @abc.abstractmethod
    def _describe(self, step: int, theta: Array) -> str: ...


def as_row(values: Array) -> str:
    """For the console."""
    return " ".join(f"{value:+.2f}" for value in values)
