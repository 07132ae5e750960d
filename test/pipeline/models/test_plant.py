"""The one simulation of a machine, against independent methods."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from benchmarks.machines import rough
from benchmarks.machines.plants import steps
from sift_ros.core import SettingError
from sift_ros.pipeline import parse_settings
from sift_ros.pipeline.models.arx.actuator import (
    Actuator,
    Curve,
    Friction,
    actuator_parameters,
    actuators_of,
)
from sift_ros.pipeline.models.arx.plant import PlantModel, Start
from sift_ros.pipeline.models.arx.structure import ArxStructure

SIGNALS = {"model.inputs": ["a", "b"], "model.outputs": ["x", "y"]}
FULL = Actuator((-0.1, 0.2), (-0.8, 0.7), 2.0, Curve((-1, 0, 1), (-2, 0, 1)), Friction(0.1))


def coupled(actuators=()):
    structure = ArxStructure(("a", "b"), ("x", "y"), 2, 2, (0, 3))
    return PlantModel(structure, 0.2 * np.random.default_rng(0).normal(size=16), 0.02, actuators)


def commands(inputs, count=400):
    rng = np.random.default_rng(1)
    return np.column_stack([steps(rng, count, 50) for _ in range(inputs)])


def test_simulation_and_responses_are_those_of_the_state_space():
    model, u = coupled(), commands(2)
    a, b, c, d = model.state_matrices()
    assert_allclose(model.simulate(u), signal.dlsim(model.state_space(), u)[1], atol=1e-12)
    by_scipy = np.stack(signal.dstep(model.state_space(), n=40)[1], axis=2)[:30]
    assert_allclose(model.step_response(30), by_scipy, atol=1e-12)
    z = np.exp(2j * np.pi * 3.0 * model.period)
    expected = c @ np.linalg.solve(z * np.eye(len(a)) - a, b) + d
    assert_allclose(model.frequency_response(3.0)[0], expected)


@pytest.mark.parametrize("two", [False, True])
def test_actuators_and_friction_act_as_in_a_state_space_simulation(two):
    faults = "dead zone", "saturation", "rate limit", "friction"
    machine = rough.random_machine(3, faults, two)
    a, b, c, *_ = signal.cont2discrete(machine.plant.matrices, 1 / machine.rate)
    m, delays = len(c), tuple(machine.plant.delays(machine.rate))
    theta = np.hstack([c @ a @ np.linalg.inv(c), c @ b]).ravel()
    parts = Actuator(machine.dead_zone, machine.saturation, machine.rate_limit)
    actuators = [
        dataclasses.replace(parts, friction=Friction(machine.friction * np.sign((c @ b)[j, j]), j))
        for j in range(m)
    ]
    structure = ArxStructure(("a", "b")[:m], ("x", "y")[:m], 1, 1, delays)
    model, u = PlantModel(structure, theta, 1 / machine.rate, tuple(actuators)), commands(m)
    assert_allclose(model.simulate(u), machine.respond(u), atol=1e-9)


def test_friction_holds_a_position_until_the_command_exceeds_it():
    structure = ArxStructure(("u",), ("q",), 2, 1, 1)
    actuator = Actuator(friction=Friction(0.5, derivative=1))
    model = PlantModel(structure, np.array([1.8, -0.8, 0.2]), 1.0, (actuator,))
    position = model.simulate(np.repeat([0.4, 2.0, 0.0], 100)[:, None]).ravel()
    assert_allclose(np.diff(position)[[50, 190, 290]], [0, 1.5, 0], atol=1e-6)


def test_a_simulation_goes_on_from_a_history():
    model, u = coupled((FULL, FULL)), commands(2)
    whole = model.simulate(u)
    assert_allclose(model.simulate(u[200:], Start(whole[199:197:-1], u[:200])), whole[200:])


def test_a_settled_machine_stays_where_it_is():
    model, held = coupled((FULL, Actuator())), np.array([0.6, -0.3])
    start = model.settled(held)
    assert_allclose(model.simulate(np.tile(held, (50, 1)), start), start.outputs[[0] * 50])
    assert_allclose(model.commands_for(start.outputs[0]), held)


def test_actuators_survive_a_parameter_file():
    actuators = FULL, Actuator(rate_limit=3.0)
    assert actuators_of(parse_settings(SIGNALS | actuator_parameters(actuators))) == actuators


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"model.dead_zone.lower": 1.0}, "lower is above"),
        ({"model.rate_limit": [1.0, 2.0, 3.0]}, "3 values"),
        ({"model.curve.commands": [0, 1, 0, 1], "model.curve.effects": [1, 0, 0, 1]}, "must rise"),
    ],
)
def test_an_impossible_actuator_is_refused(values, cause):
    with pytest.raises(SettingError, match=cause):
        actuators_of(parse_settings(SIGNALS | values))


@pytest.mark.parametrize("delay", [0, 2])
def test_a_schedule_on_an_output_follows_the_simulated_one(delay):
    values = {
        "model.inputs": ["u"],
        "model.outputs": ["y"],
        "model.period": 1,
        "model.delay": delay,
    }
    values |= {"model.output_lags": 1, "model.input_lags": 1, "initial_estimate": [0.9, 0.1]}
    values |= {
        "model.schedule.signal": "y",
        "model.schedule.values": [0, 1],
        "model.schedule.factors": [1, 0.5],
    }
    settled = PlantModel.from_settings(parse_settings(values)).simulate(np.full((300, 1), 2.0))[-1]
    assert settled == pytest.approx([1.0])  # y = 2 (1 - y / 2)
