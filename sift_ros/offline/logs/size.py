"""Refuses a recording that is too large to hold, as soon as that can be foreseen."""

import dataclasses
from collections.abc import Callable

from sift_ros.offline.errors import InputError
from sift_ros.offline.readers.recording import Recording

# From this share of a limit on, the rest of a recording is judged by what has been read.
_SAMPLE, _MARGIN = 0.03, 1.1


def limited(recording: Recording, load: Callable[[], float], limits: str) -> Recording:
    """The same recording, whose reading raises InputError if `load` would come to exceed 1."""

    def check(share_read: float) -> None:
        if (taken := load()) > 1 or (taken > _SAMPLE and 0 < _MARGIN * share_read < taken):
            raise InputError(f"{recording.path} is too large: the limits are {limits}")

    return dataclasses.replace(recording, on_progress=check)
