"""Ctrl-C and SIGTERM as a request to stop, honoured between callbacks."""

import signal


class StopRequest:
    """Takes over both signals. It imports nothing slow, so it can be made before anything else."""

    def __init__(self) -> None:
        self.requested = False
        self.listen()

    def listen(self) -> None:
        """Take the signals (back)."""
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._on_signal)

    def _on_signal(self, *_: object) -> None:
        self.requested = True
