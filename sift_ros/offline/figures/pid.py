"""The figure of `sift pid`: for each loop a step, its command, and the sensitivity."""

from pathlib import Path

from sift_ros.control import PidTuning
from sift_ros.control.pid.search import BAND, PEAK_SENSITIVITY
from sift_ros.offline.figures.plotting import literal, panels, save


def plot_loops(tuning: PidTuning, path: Path) -> None:
    """A row for each loop. Its step also shows what it does to the other loops."""
    loops = tuning.loops
    figure, rows = panels(len(loops), 3, size=(13, 0.5 + 3 * len(loops)))
    figure.suptitle("The closed loop on the linear model, without limits")
    for k, (loop, (step, command, sensitivity)) in enumerate(zip(loops, rows, strict=True)):
        shown = tuning.times <= 3 * loop.settling_time
        for j, each in sorted(enumerate(loops), key=lambda each: each[0] != k):
            for axes, signals, name in (
                (step, tuning.outputs, each.output),
                (command, tuning.commands, each.input),
            ):
                axes.step(
                    tuning.times[shown], signals[shown, j, k], where="post", label=literal(name, 40)
                )
        step.axhspan(1 - 2 * BAND, 1 + 2 * BAND, color="0.85", zorder=0)
        step.set_title(f"A unit step settles to 2% in {loop.settling_time:.3g} s")
        command.set_title("Its command")
        for axes in step, command:
            axes.set_xlabel("s")
            axes.legend(fontsize="small", frameon=False)
        near = tuning.hertz * loop.settling_time > 0.02
        sensitivity.loglog(tuning.hertz[near], tuning.sensitivities[near, k])
        sensitivity.axhline(PEAK_SENSITIVITY, color="0.5", linestyle="--")
        sensitivity.set(xlabel="Hz", title=f"Sensitivity, peak {loop.peak_sensitivity:.2f}")
    save(figure, path)
