"""Pairs a measurement with the commands that answer it."""

from sift_ros.pipeline.inputs.reading import Reading
from sift_ros.pipeline.inputs.timeline import Break


class AnsweringCommands:
    """Keeps each reading until the next, which brings the commands that acted between the two.

    A controller sends u[k] just after y[k] has come, so the command in force as y[k] arrives is
    u[k-1]. Paired with that, the plant would seem a sample faster than it is.
    """

    def __init__(self) -> None:
        self.indices: set[int] = set()
        """Those of the inputs that come in messages of their own."""
        self._last: Reading | None = None

    def pair(self, readings: list[Reading]) -> list[Reading]:
        """The readings that these complete."""
        if not self.indices:
            return readings
        complete = []
        for reading in readings:
            last, self._last = self._last, reading
            if last and reading.after not in (Break.JUMP_BACK, Break.RESTART):
                values = list(last.values)
                for index in self.indices:
                    values[index] = reading.values[index]
                validity = max(last.validity, reading.validity)
                complete.append(last._replace(values=values, validity=validity))
        return complete

    def clear(self) -> None:
        """Forget the reading that waits."""
        self._last = None
