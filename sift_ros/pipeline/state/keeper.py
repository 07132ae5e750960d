"""Keeps a running estimator's state file up to date, without holding up its samples."""

import fcntl
import os
from concurrent.futures import Future
from pathlib import Path
from typing import IO

from sift_ros.pipeline.estimation.estimator import Estimator, Snapshot
from sift_ros.pipeline.state.archive import StateFileError, load_state, save_state
from sift_ros.pipeline.state.background import background_thread


class StateKeeper:
    """Loads the file on construction, and writes it on a thread of its own.

    Raises:
        StateFileError: The file cannot be loaded, or another estimator is using it.
    """

    def __init__(self, path: Path, estimator: Estimator) -> None:
        self.path, self._estimator = path, estimator
        self.error = ""
        """Why the latest save failed; empty if it succeeded."""
        self._lock: IO[bytes] | None = None
        self._writer = background_thread("state_file")
        self._pending: Future[None] | None = None
        try:
            try:
                self._take_lock()
            except OSError as error:
                self._note_failure(error)
            self.loaded = load_state(path, estimator)
        except StateFileError:
            self.close()
            raise
        self._is_ours = self.loaded
        self._saved = estimator.step, estimator.reset_count

    def save_soon(self) -> None:
        """Start a save, unless one is under way or there is nothing new."""
        is_new = self._saved != (self._estimator.step, self._estimator.reset_count)
        if (is_new or self.error) and (self._pending is None or self._pending.done()):
            self._pending = self._writer.submit(self._write, self._estimator.snapshot())

    def save(self) -> bool:
        """Save now. Returns whether it worked; `error` says why not."""
        self._writer.submit(self._write, self._estimator.snapshot()).result()
        return not self.error

    def close(self) -> None:
        """Finish the save that is under way, and let go of the file."""
        self._writer.shutdown()
        if self._lock:
            self._lock.close()

    def _write(self, state: Snapshot) -> None:
        try:
            self._take_lock()
            if not self._is_ours and self.path.exists():
                raise StateFileError("another file has appeared there; configure again to load it")
            save_state(self.path, self._estimator.problem, state)
            self._is_ours = True
        except (OSError, StateFileError) as error:
            self._note_failure(error)
        else:
            self._saved, self.error = (state.step, state.reset_count), ""

    def _take_lock(self) -> None:
        """Two estimators on one file would overwrite what each other has learned."""
        if self._lock:
            return
        real = Path(os.path.realpath(self.path))  # a link to the file must meet the same lock
        real.parent.mkdir(parents=True, exist_ok=True)
        lock = real.with_name(f".{real.name}.lock").open("ab")
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.close()
            raise StateFileError(
                f"state_file {self.path} is in use by another estimator; give each its own"
            ) from None
        except OSError:
            pass  # a file system without locks can still hold the state
        self._lock = lock

    def _note_failure(self, error: Exception) -> None:
        self.error = f"cannot write {self.path}: {getattr(error, 'strerror', None) or error}"
