"""Runs independent jobs on all cores, with a progress bar."""

import contextlib
import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from sift_ros.offline import terminal

Job = TypeVar("Job")
Result = TypeVar("Result")

_function: Callable[[Any], Any]  # in each worker


@contextlib.contextmanager
def workers(function: Callable[[Job], Result]) -> Iterator[Callable[[Sequence[Job]], list[Result]]]:
    """Yields a `map` for the function, which is sent to each process once. Order is kept."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with (
        multiprocessing.Pool(cores, _start, (function,)) as pool,
        terminal.progress(0, "run") as bar,
    ):

        def run(jobs: Sequence[Job]) -> list[Result]:
            bar.total = bar.n + len(jobs)
            results = []
            for result in pool.imap(_call, jobs):
                results.append(result)
                bar.update()
            return results

        yield run


def _start(function: Callable[[Any], Any]) -> None:
    global _function
    _function = function
    # Ctrl-C is for the parent, which then ends the workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _call(job: Any) -> Any:
    return _function(job)
