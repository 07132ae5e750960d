"""One run: from measurements to commands, and both to the log."""

import contextlib
from pathlib import Path

from sift_ros.control.excitation import Excitation
from sift_ros.control.excitation.set_points import logged_signals, moved_signals
from sift_ros.core.checks import Array
from sift_ros.node.excite.log_file import LogFile
from sift_ros.pipeline import Settings


class LoggedRun:
    """A row holds the outputs of one instant, and the inputs that acted from then to the next.

    Raises:
        OSError: From any method, if the log cannot be written.
    """

    def __init__(self, path: Path, settings: Settings) -> None:
        outputs, moved = settings.model_outputs or (), moved_signals(settings)[0]
        self.excitation = Excitation(settings)
        self.log = LogFile(path, (*outputs, *logged_signals(settings), *moved))
        self.seconds = 0.0
        self._outputs = len(outputs)
        self._start: float | None = None
        self._waiting: list[float] | None = None

    def step(self, time: float, values: list[float], together: set[int], sent: Array) -> Array:
        """The commands for the outputs, and any inputs, in `values`. It completes the row before.

        Args:
            together: The values that came in one message. Any other input is the answer of the
                user's loop to the measurement before.
            sent: The commands that had gone out when this measurement came. On a busy computer they
                are older than the last that were returned, and the log must tell what happened.
        """
        if self._waiting:
            row = [*self._waiting[: len(values)], *sent.tolist()]
            for index in set(range(self._outputs, len(values))) - together:
                row[index] = values[index]
            self._waiting = None
            self.log.add(self.seconds, row)
        self._start = time if self._start is None else self._start
        self.seconds = time - self._start
        commands = self.excitation.step(time, values[: self._outputs])
        self._waiting = [*values, *commands.tolist()]
        return commands

    def close(self) -> None:
        """Write the last row, which shows a bound that was crossed."""
        with contextlib.closing(self.log):
            if self._waiting:
                self.log.add(self.seconds, self._waiting)
