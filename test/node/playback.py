"""The same messages through `sift replay` and through the node."""

import bisect

import pytest
import yaml
from numpy.testing import assert_allclose

from sift_ros.pipeline import Pipeline, Trust
from sift_ros.pipeline.inputs.signals import stamp_of
from test.node.harness import set_stamp, start_estimator

# isort: split
from rclpy.serialization import serialize_message

_BURST = 20
_LOOKS_AHEAD = 0.3  # seconds that the pipeline may wait before it answers a sample


def timed(seconds, topic, message):
    """One entry of a recording, which begins at 100 s."""
    if hasattr(message, "header"):
        set_stamp(message, 100 + seconds)
    return 100 + seconds, topic, message


def write_bag(path, recording, namespace):
    from rosbags.rosbag2 import Writer
    from rosbags.typesys import Stores, get_typestore

    store, connections = get_typestore(Stores.ROS2_JAZZY), {}
    with Writer(path, version=8) as writer:
        for seconds, topic, message in recording:
            if topic not in connections:
                kind = f"{type(message).__module__.split('.')[0]}/msg/{type(message).__name__}"
                name = f"{namespace}/{topic}"
                connections[topic] = writer.add_connection(name, kind, typestore=store)
            writer.write(connections[topic], round(seconds * 1e9), serialize_message(message))


def replay(folder):
    """The summary of `sift replay`, and each estimate with its time."""
    from sift_ros.offline.parameters.files import load_settings
    from sift_ros.offline.readers.recording import Recording
    from sift_ros.offline.tuning.replay import run_through

    answers, pipeline = [], Pipeline(load_settings(folder / "params.yaml"))
    summary = run_through(Recording(folder / "bag"), pipeline, lambda *each: answers.append(each))
    return summary, *zip(*answers, strict=True)


def play(client, recording, times):
    """In bursts: DDS keeps the order among topics only while nothing has to be sent again."""
    kinds = {topic: type(message) for _, topic, message in recording}
    publishers = {name: client.node.create_publisher(kinds[name], name, 1000) for name in kinds}
    client.connect(*publishers.values())
    for k, (seconds, topic, message) in enumerate(recording):
        publishers[topic].publish(message)
        if k % _BURST == 0 and (due := bisect.bisect(times, seconds - _LOOKS_AHEAD)) > 40:
            client.until(lambda due=due: len(client.estimates) >= due)
    client.until(lambda: len(client.estimates) >= len(times))


def agreed_summary(stack, folder, recording, namespace, **values):
    """What replay found, once the node has given the same for every sample."""
    pytest.importorskip("rosbags")
    values |= {"autostart": True, "diagnostics_rate": 10.0}
    text = yaml.safe_dump({"/**": {"ros__parameters": values}}, sort_keys=False)
    recording = sorted(recording, key=lambda entry: entry[0])
    write_bag(folder / "bag", recording, namespace)
    (folder / "params.yaml").write_text(text)
    summary, times, offline = replay(folder)

    client = start_estimator(
        stack, "--params-file", folder / "params.yaml", text=text, namespace=namespace
    )
    verdicts = client.verdicts()
    play(client, recording, times)
    live = client.estimates
    assert len(live) == len(offline)
    assert_allclose([stamp_of(each) for each in live], times, rtol=0, atol=1e-8)
    for name in "step", "status", "rank", "theta", "variance", "innovation":
        got, expected = ([getattr(each, name) for each in side] for side in (live, offline))
        assert_allclose(got, expected, rtol=1e-7, atol=1e-10, err_msg=name)

    def agrees(verdict):
        """The verdicts come from another process, and so a moment after their samples."""
        words = verdict.step, Trust(verdict.trust).name.lower(), verdict.reason
        got = [*verdict.trusted_theta, *verdict.fit, verdict.period]
        expected = [*(summary["trusted_theta"] or []), *summary["fit"], summary["period"]]
        same = got == pytest.approx(expected, rel=1e-6, abs=1e-10, nan_ok=True)
        return same and words == (live[-1].step, summary["trust"], summary["reason"])

    client.until(lambda: verdicts and agrees(verdicts[-1]))
    counts = client.counts()
    names = "samples", "updated", "rejected", "paused", "filtered", "gaps", "duplicates"
    assert {name: counts[name] for name in names} == {name: summary[name] for name in names}
    return summary | {"diagnostics": counts}
