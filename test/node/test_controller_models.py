"""The controller and its estimator."""

import contextlib
import signal

import numpy as np
import pytest

from benchmarks.support.forked import Fork
from test.node.harness import Client, launch_estimator
from test.node.machine import GAIN, LIMITS, PERIOD, POLE, lag_model, start_machine

# isort: split
from sift_ros.msg import Actuator, Model, ModelQuality
from sift_ros.node.common.entities import LATCHED

VALUES = lag_model() | LIMITS | {"control.solver_timeout": 1000.0}


def trusted(gain=GAIN, **fields):
    usual = {
        "was_trusted": True,
        "inputs": ["drive.data"],
        "outputs": ["state.velocity[0]"],
        "period": PERIOD,
        "theta": [POLE, (1 - POLE) * gain],
        "output_lags": 1,
        "input_lags": 1,
        "delays": [1],
        "output_trust": [ModelQuality.TRUSTED],
        "error_bound": [2.0],
    }
    return Model(**usual | fields)


@pytest.fixture
def machine(stack):
    machine = start_machine(stack, "controller", VALUES)
    machine.listen()
    return machine


@pytest.fixture
def offer(machine):
    """Plays the estimator. Returns the controller's values once its status has the text."""
    publisher = machine.node.create_publisher(Model, "sift_estimator/model", LATCHED)
    offered = []
    machine.node.create_timer(0.1, lambda: offered and publisher.publish(offered[-1]))

    def offer(model, text):
        offered.append(model)
        return machine.reports(text)[1]

    offer.stop = offered.clear
    return offer


def until_taken(machine, count):
    machine.run_until(lambda: machine.reports("controlling")[1]["models_taken"] >= count)
    return machine.reports("controlling")[1]


def test_it_takes_trusted_models_refuses_bad_ones_and_keeps_the_last(machine, offer):
    machine.reports("so the model does not adapt")
    machine.gain = 1.0
    offer(trusted(1.0), "controlling")
    sure = until_taken(machine, 1)
    for model, text in [
        (trusted(inputs=["other.data"]), "for other signals"),
        (trusted(1e-6), "near zero"),
        (trusted(np.nan), "finite"),
        (trusted(theta=[1.0]), "do not fit"),
        (trusted(actuators=[Actuator()]), "actuators are not"),
    ]:
        values = offer(model, text)
        assert (values["models_taken"], values["caution"]) == (1, sure["caution"])
    offer.stop()
    assert machine.reports("the estimator has stopped")[1]["caution"] == sure["caution"]
    machine.reference = [-0.3]
    machine.follows()


def test_it_takes_the_latest_model_untrusted_and_says_once_that_it_differs(machine, offer):
    latest = machine.node.create_publisher(Model, "sift_estimator/latest_model", LATCHED)
    machine.gain = GAIN / 2
    latest.publish(trusted(GAIN / 2, was_trusted=False, output_trust=[ModelQuality.POOR]))
    until_taken(machine, 1)
    values = offer(trusted(), "controlling")  # the long-memory model, which lags behind
    machine.run_until(lambda: "took a markedly different model" in machine.process.log)
    machine.follows()
    assert (until_taken(machine, 1)["models_taken"], values["caution"]) == (1, 1)
    assert machine.process.log.count("took a markedly different model") == 1


def test_no_command_leaves_the_limits_whatever_it_is_sent(stack):
    limits = {"control.lower_limits": -0.4, "control.upper_limits": 0.7}
    machine = start_machine(stack, "controller", VALUES | limits)
    machine.listen()
    publisher = machine.node.create_publisher(Model, "sift_estimator/model", LATCHED)
    machine.follows()
    rng = np.random.default_rng(0)

    def number(usual):
        odd = rng.choice([np.nan, np.inf, -np.inf, 0.0, 1e-300, 1e300, -1e40, 1e6])
        return float(odd if rng.random() < 0.1 else usual + rng.normal() * rng.choice([0.01, 3]))

    machine.spoil = lambda state: state.velocity.__setitem__(0, number(state.velocity[0]))
    for step in range(400):
        machine.reference = [number(0.0)]
        machine.time = max(1.0, machine.time + rng.choice([0, -0.5, 3], p=[0.96, 0.02, 0.02]))
        if step % 8 == 0:
            theta, trust = [number(POLE), number(0.2)], [int(rng.integers(4))]
            publisher.publish(trusted(theta=theta, output_trust=trust, error_bound=[number(5)]))
        machine.tick()
    assert (np.min(machine.commands), np.max(machine.commands)) == (-0.4, 0.7)
    assert machine.reports("")[1]["models_taken"] > 0
    assert "Traceback" not in machine.process.log


def test_it_adapts_with_a_real_estimator_and_outlives_its_reset_and_its_death(stack):
    machine = start_machine(stack, "controller", VALUES | {"initial_covariance": 1e3})
    machine.listen()
    machine.gain, rng = 1.2, np.random.default_rng(0)
    estimator = launch_estimator(
        stack, machine.text, *machine.arguments, namespace=machine.namespace, program=Fork()
    )
    models = machine.collect(Model, "sift_estimator/latest_model", LATCHED)
    machine.until(lambda: models)

    def has_learned():
        if rng.random() < 0.05:
            machine.reference = [rng.uniform(-0.8, 0.8)]
        return list(models[-1].theta) == pytest.approx([POLE, (1 - POLE) * 1.2], rel=0.1)

    machine.run_until(has_learned)
    until_taken(machine, 1)
    machine.follows()

    client = stack.enter_context(contextlib.closing(Client(machine.namespace)))
    assert client.reset().success
    machine.run_until(lambda: models[-1].reset_count == 1)
    estimator.stop(signal.SIGKILL)
    machine.reports("the estimator has stopped")
    machine.reference = [0.9]
    machine.follows()
