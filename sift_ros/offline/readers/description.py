"""An arm's URDF from the bag, if the settings leave it to /robot_description."""

import contextlib

from sift_ros.offline.readers.recording import Recording
from sift_ros.pipeline import Settings
from sift_ros.pipeline.config.robot_description import TOPIC, needs_description, with_description


def with_recorded_description(settings: Settings, recording: Recording) -> Settings:
    """The settings as they are, unless they need a URDF and the recording has one."""
    if not needs_description(settings) or not recording.holds_bags():
        return settings
    from sift_ros.offline.readers.bags.decoding import decode  # a table needs no bag library

    with contextlib.ExitStack() as stack:
        bag = recording.open_bag(stack)
        if any(channel.topic == TOPIC for channel in bag.counts):
            for channel, _, data in bag.messages({TOPIC}):
                return with_description(settings, str(getattr(decode(channel, data), "data", "")))
    return settings
