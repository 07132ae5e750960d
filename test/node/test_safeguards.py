import signal

import numpy as np
import pytest
from numpy.testing import assert_allclose

from test.node.harness import PATIENCE, Process, sample, saved_step
from test.pipeline.helpers import estimator, feed, regression
from test.recordings import CONFIG

# isort: split
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

from sift_ros.examples.cart import plant
from sift_ros.msg import Estimate

STREAM = regression(200, np.array([1.0, -2.0]))
MESSAGES = [sample(*each) for each in STREAM]


def test_gate_limits_and_freezing_work_live(start):
    client = start(upper_limits=[0.5, 9.0], parameter_names=["mass", "drag"])
    assert client.set("outlier_threshold", 8).successful
    *_, before, spike = client.send(*MESSAGES, sample([1, 0], [1]), sample([1, 1], [1e3]))
    assert (spike.status, spike.theta) == (Estimate.OUTLIER, before.theta)
    assert max(each.theta[0] for each in client.estimates) == 0.5
    assert "1 samples held back" in client.status("at a limit: mass").message
    assert "outside its limits" in client.reset(theta=[2.0, 0.0]).message
    assert client.set("adapt", False).successful
    (frozen,) = client.send(MESSAGES[0])
    assert (frozen.status, frozen.theta) == (Estimate.FROZEN, before.theta)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_restarted_node_goes_on_as_if_unbroken(start, tmp_path, number):
    values = {"state_file": str(tmp_path / "new" / "state.npz"), "state_save_period": 1000}
    first = start(program="estimator", **values)
    first.send(*MESSAGES[:100])
    assert first.process.stop(number) == 0
    resumed = start(**values).send(*MESSAGES[100:])
    unbroken = feed(estimator(num_parameters=2), STREAM)[100:]
    assert resumed[0].step == 101
    assert_allclose([e.theta for e in resumed], [e.theta for e in unbroken], rtol=0, atol=1e-12)


def test_the_state_is_saved_on_request_on_deactivate_and_periodically(start, tmp_path):
    path = tmp_path / "state.npz"
    client = start(state_file=str(path), state_save_period=1000)
    client.send(MESSAGES[0])
    assert client.call(Trigger, "save_state").success
    assert saved_step(path) == 1
    client.send(MESSAGES[1])
    assert client.change("deactivate")
    assert saved_step(path) == 2
    assert client.change("cleanup")
    assert client.set("state_save_period", 0.05).successful
    assert client.change("configure", "activate")
    client.connect(client.samples)
    client.send(MESSAGES[2])
    client.until(lambda: saved_step(path) == 3)


def test_saving_without_a_state_file_says_so(start):
    assert "state_file is not set" in start().call(Trigger, "save_state").message


def test_a_foreign_file_fails_configure_and_survives_shutdown(start, tmp_path):
    (path := tmp_path / "notes").write_text("keep me")
    client = start(autostart=False, state_file=str(path))
    assert not client.change("configure")
    assert client.process.stop() == 0
    assert "is not a state file" in client.process.log
    assert path.read_text() == "keep me"


def test_a_full_disk_is_an_error_in_diagnostics_and_estimation_goes_on(start, tmp_path):
    path = tmp_path / "state.npz"
    client = start(state_file=str(path), state_save_period=1000)
    client.send(MESSAGES[0])
    assert client.call(Trigger, "save_state").success
    (tmp_path / ".state.npz.partial").symlink_to("/dev/full")
    client.send(MESSAGES[1])
    assert "No space left" in client.call(Trigger, "save_state").message
    assert client.status("state not saved").level == b"\x02"
    assert (client.send(MESSAGES[2])[0].step, saved_step(path)) == (3, 1)


def test_the_closed_loop_learns_the_payload_through_three_nodes(start, stack):
    client = start("-p", "autostart:=true", text=(CONFIG / "adaptive_control.yaml").read_text())
    states, options = client.collect(JointState, "plant/state", 2000), ["--ros-args", "-r"]
    options.append(f"__ns:={client.namespace}")
    controller = Process("example_controller", *options)
    stack.callback(controller.close)
    cart = Process("example_plant", *options, "-p", f"steps:={plant.HOLD_STEP}")
    stack.callback(cart.close)
    client.until(lambda: cart.popen.poll() is not None)
    assert cart.popen.wait(PATIENCE) == controller.stop() == 0
    assert "mode: adaptive" in controller.log
    assert_allclose(client.estimates[-1].theta, plant.LOADED.ravel(), atol=0.01)
    # The median, since a busy machine makes some commands late. The nominal model leaves 0.08.
    errors = np.array([each.velocity for each in states[-300:]]) - plant.reference()[1201:1501]
    assert np.median(np.abs(errors)) < 0.04
