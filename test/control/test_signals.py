"""Measured inputs and schedules, from a log to the closed loop."""

import dataclasses

import numpy as np
import pytest

from benchmarks.machines.plants import steps
from benchmarks.machines.rigs import Rig, Simulation, close_loop
from sift_ros import offline
from sift_ros.control import AdaptiveController, Excitation, PredictiveController
from sift_ros.core import SampleError, SettingError
from sift_ros.pipeline import Trust, parse_settings
from test.control.rigs import RIGS

FANNED = Rig([[0.06, 0.5, 1]], [[[-1.0], [2.0]]], (0.1, 0.04))
MEASURED = FANNED.parameters() | {"model.measured_inputs": ["u0"]}
LAG = RIGS["lag"]
STEERING = LAG.parameters() | {
    "model.schedule.signal": "speed",
    "model.schedule.values": [1.0, 2.0],
    "model.schedule.factors": [0.5, 1.0],
}


@pytest.mark.parametrize("kind", [PredictiveController, AdaptiveController])
def test_a_measured_input_is_fed_forward(kind):
    def dip(is_told):
        controller = kind(parse_settings(MEASURED))

        def step(time, y, r):
            fan = 0.5 * (time > 2)
            return np.r_[fan, controller.step(time, y, r, signals={"u0": fan * is_told})]

        trace = close_loop(step, Simulation(FANNED), np.full((200, 1), 0.4))
        return np.abs(trace.outputs[100:] - 0.4).max()

    assert dip(True) < 0.2 * dip(False)


def steer(controller, speeds, references, noise=0.0):
    """Returns the trace of a turn rate whose gain follows the speed, and the commands."""
    sent = []

    def step(time, y, r):
        speed = speeds[len(sent)]
        heard = speed + noise * np.random.default_rng(len(sent)).normal()
        sent.append(controller.step(time, y, r, signals={"speed": heard}))
        return sent[-1] * speed / 2

    return close_loop(step, Simulation(LAG), references), np.array(sent)


@pytest.mark.parametrize("speed", [1.0, 8.0, -3.0])
def test_a_scheduled_loop_answers_alike_at_any_speed(speed):
    traces = [
        steer(PredictiveController(parse_settings(STEERING)), [x] * 80, np.full((80, 1), 0.05))[0]
        for x in (2.0, speed)
    ]
    assert traces[1].outputs == pytest.approx(traces[0].outputs, abs=1e-3)


@pytest.mark.parametrize("kind", [PredictiveController, AdaptiveController])
@pytest.mark.parametrize("noise", [0.0, 0.01])
def test_at_a_standstill_nothing_is_inverted_and_nothing_winds_up(kind, noise):
    controller = kind(parse_settings(STEERING))
    speeds = np.interp(range(900), [100, 150, 700, 750], [2, 0, 0, 2])
    trace, sent = steer(controller, speeds, np.full((900, 1), 0.3), noise)
    assert np.abs(sent[200:700]).max() < 0.05
    assert trace.outputs[700:].max() < 0.32
    assert trace.outputs[-100:] == pytest.approx(0.3, abs=0.005)
    assert not controller.status.stop_reason


def test_a_signal_that_is_missing_or_not_finite_stops_it():
    controller = PredictiveController(parse_settings(STEERING))
    with pytest.raises(SampleError, match="the model needs speed"):
        controller.step(0.0, [0.0], [0.5])
    assert controller.step(0.02, [0.0], [0.5], {"speed": np.nan}).tolist() == [0.0]
    assert controller.stop_reason == "the value of speed is nan"


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (MEASURED | {"model.measured_inputs": ["wind"]}, "wind, which is none of model.inputs"),
        (MEASURED | {"model.measured_inputs": ["u0", "u1"]}, "none is a command"),
        (MEASURED | {"control.lower_limits": [-1, -1]}, "1 commanded inputs"),
        (STEERING | {"model.schedule.values": [2.0, 1.0]}, "must rise"),
        (STEERING | {"model.schedule.factors": [1.0]}, "the same two or more"),
        (STEERING | {"model.schedule.signal": "none"}, "model.schedule.signal has 0"),
    ],
)
def test_bad_settings_are_named(values, cause):
    with pytest.raises(SettingError, match=cause):
        PredictiveController(parse_settings(values))


def test_excite_moves_no_measured_input():
    assert Excitation(parse_settings(MEASURED)).step(0.0, [0.0]).shape == (1,)


def test_a_schedule_that_identify_finds_serves_the_estimator_and_the_loop():
    rng, count = np.random.default_rng(0), 2500
    speeds, commands = 2.5 + 1.5 * np.sin(np.arange(count) / 170), steps(rng, count, 50)
    effects, noise = iter((commands * speeds / 2)[:, None]), 0.01 * rng.normal(size=(count, 1))
    log = close_loop(lambda *_: next(effects), Simulation(LAG), noise)
    inputs, given = {"u0": commands, "speed": speeds}, {"model.schedule.signal": "speed"}
    found = offline.identify(log.time, inputs, {"y0": log.outputs + noise}, settings=given)
    assert (found.verdict, found.trust) == ("good", "trusted")
    assert found.model.simulate(np.c_[commands, speeds]) == pytest.approx(log.outputs, abs=0.03)
    assert "its gain follows speed" in repr(found)

    settings = dataclasses.replace(found.settings, control_lower_limits=-1, control_upper_limits=1)
    controller = AdaptiveController(settings)
    trace, _ = steer(controller, speeds, 0.5 * steps(rng, count, 100)[:, None])
    assert np.median(np.abs(trace.outputs - trace.references)) < 0.005
    assert controller.controller.model.theta == pytest.approx(found.theta, rel=0.05)
    assert controller.pipeline.quality.trust is Trust.TRUSTED
