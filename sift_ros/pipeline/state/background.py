"""A thread for slow work that no sample should wait for."""

import contextlib
import os
import sys
from concurrent.futures import ThreadPoolExecutor


def background_thread(name: str) -> ThreadPoolExecutor:
    """Runs jobs one at a time, and yields its core to the thread that handles samples."""
    return ThreadPoolExecutor(1, name, _lower_priority)


def _lower_priority() -> None:
    if sys.platform == "linux":  # elsewhere this would apply to the whole process
        with contextlib.suppress(OSError):
            os.nice(10)
