"""Tells a message that has come twice from the next row of a coarse clock."""

from collections import deque

_MEMORY = 8


class Duplicates:
    """A message is a copy if one of the last few had its stamp and its content.

    Once two different messages have shared a stamp, the clock is known to be coarse. Equal ones
    may then be true samples of a signal that stands still, so they all count.
    """

    def __init__(self) -> None:
        self._recent: deque[tuple[float, object]] = deque(maxlen=_MEMORY)
        self._coarse = False

    def is_copy(self, stamp: float | None, content: object) -> bool:
        """Note a message. `content` is compared with ==, and must not change afterwards."""
        if stamp is None or self._coarse:
            return False
        recent = self._recent
        if recent and stamp <= recent[-1][0]:
            if (stamp, content) in recent:
                return True
            self._coarse = stamp == recent[-1][0]
        recent.append((stamp, content))
        return False

    def clear(self) -> None:
        """Forget the recent messages."""
        self._recent.clear()
