"""Refuses a recording that is too large to hold, as soon as that can be foreseen."""

import dataclasses
from collections.abc import Callable

from sift_ros.offline.errors import InputError
from sift_ros.offline.readers.playback import Playback
from sift_ros.offline.readers.recording import Recording

# From this share of a limit on, the rest of a recording is judged by what has been read.
_SAMPLE = 0.03
# The share of a file's bytes is a rough guide. Within this factor of a limit, its rows are counted.
_ROUGH = 2


def limited(recording: Recording, load: Callable[[], float], limits: str) -> Recording:
    """The same recording, whose reading raises InputError if `load` would come to exceed 1."""
    is_counted = False

    def check(playback: Playback) -> None:
        nonlocal is_counted
        too_large = (taken := load()) > 1
        if not is_counted and _SAMPLE < taken <= 1 and playback.share < min(_ROUGH * taken, 1):
            is_counted, too_large = True, playback.is_longer(1 / taken)
        if too_large:
            raise InputError(f"{recording.path} is too large: the limits are {limits}")

    return dataclasses.replace(recording, on_progress=check)
