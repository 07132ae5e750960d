import shutil

import pytest
from numpy.testing import assert_allclose

from test.node.harness import program_path, start_estimator
from test.released import STORED

# isort: split
from rclpy.serialization import deserialize_message

from sift_ros.msg import CovarianceDiagnostics, Estimate, Sample


def recorded(topic, kind):
    with pytest.importorskip("rosbags.rosbag2").Reader(STORED / "bag") as bag:
        chosen = [each for each in bag.connections if each.topic == f"/sift_estimator/{topic}"]
        return [deserialize_message(bytes(raw), kind) for _, _, raw in bag.messages(chosen)]


def assert_alike(message, released):
    for name in released.get_fields_and_field_types():
        value = getattr(released, name)
        if name == "parameter_names":
            assert message.parameter_names == value
        elif name != "header":
            assert_allclose(getattr(message, name), value, rtol=1e-9, atol=1e-12, err_msg=name)


def test_the_node_goes_on_from_a_state_file_with_the_messages_in_the_bag(stack, tmp_path):
    samples, estimates = recorded("samples", Sample), recorded("estimate", Estimate)
    state = shutil.copy(STORED / "samples_state.npz", tmp_path)
    options = "-p", "autostart:=true", "-p", f"state_file:={state}"
    text = (STORED / "estimator.yaml").read_text()
    client = start_estimator(stack, *options, text=text, program="estimator")
    for estimate, released in zip(client.send(*samples[20:]), estimates[20:], strict=True):
        assert estimate.header == released.header
        assert_alike(estimate, released)
    reports = client.covariances()
    client.until(lambda: reports and reports[-1].step == len(samples))
    assert_alike(reports[-1], *recorded("covariance", CovarianceDiagnostics))


def test_the_programs_are_installed():
    examples = [f"example_{name}" for name in ("source", "plant", "controller")]
    for name in "estimator", "wait_until_active", "resume_player", "sift", *examples:
        assert program_path(name).exists()
