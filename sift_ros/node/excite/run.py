"""One run: from measurements to commands, and both to the log."""

from pathlib import Path

from sift_ros.control.excitation import Excitation
from sift_ros.core.checks import Array
from sift_ros.node.excite.log_file import LogFile
from sift_ros.pipeline import Settings


class LoggedRun:
    """A row holds the outputs of one instant, and the inputs that acted from then to the next.

    Args:
        moved: The settings of the signals to move, which may be set points and not the inputs.

    Raises:
        OSError: From any method, if the log cannot be written.
    """

    def __init__(self, path: Path, settings: Settings, moved: Settings) -> None:
        inputs, outputs = settings.model_inputs or (), settings.model_outputs or ()
        self.excitation = Excitation(moved)
        self.log = LogFile(path, (*outputs, *inputs, *(settings.excite_set_points or ())))
        self.seconds = 0.0
        self._outputs = len(outputs)
        self._start: float | None = None
        self._waiting: list[float] | None = None

    def step(self, time: float, values: list[float], together: set[int]) -> Array:
        """The commands for the outputs, and any inputs, in `values`.

        Those in `together` came in one message. The other inputs are the answers of the user's
        loop to the measurement before, so they complete the row before.
        """
        later = set(range(self._outputs, len(values))) - together
        if self._waiting:
            row = [values[i] if i in later else each for i, each in enumerate(self._waiting)]
            self.log.add(self.seconds, row)
        self._start = time if self._start is None else self._start
        self.seconds = time - self._start
        commands = self.excitation.step(time, values[: self._outputs])
        row = [*values, *commands.tolist()]
        self._waiting = row if later else None
        if not later:
            self.log.add(self.seconds, row)
        return commands
