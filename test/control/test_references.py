"""References that move, and gentle responses to them."""

import numpy as np
import pytest

from benchmarks.machines.rigs import Simulation, close_loop
from test.control.rigs import RIGS, controller_for, hold, reachable

LAG = RIGS["lag"]


def sine_error(name, seconds=None, future=0, renewed_every=1):
    """The RMS error on a sine of 0.3 radians in a response time, as a share of the sine's."""
    rig = RIGS[name]
    controller = controller_for(rig, {"control.response_time": seconds or "auto"})
    turn = 0.3 * rig.period / controller.status.response_time
    count = round(30 / turn)
    sine = np.outer(np.sin(turn * np.arange(count + future)), reachable(rig, 0.05))

    def step(time, outputs, _):
        now = round(time / rig.period)
        rows = sine[now : now + future] if future else sine[now - now % renewed_every]
        return controller.step(time, outputs, rows)

    errors = (close_loop(step, Simulation(rig), sine[:count]).outputs - sine[:count])[count // 2 :]
    return (np.sqrt(np.mean(errors**2, axis=0)) / sine.std(axis=0)).max()


@pytest.mark.parametrize("name", ["lag", "two lags", "integrator", "coupled, in mixed units"])
@pytest.mark.parametrize("seconds", [0.3, 1.0])
def test_a_sine_is_followed_by_its_slope_and_better_by_its_future(name, seconds):
    assert sine_error(name, seconds) < 0.15
    assert sine_error(name, seconds, future=200) < 0.06


def test_a_reference_at_a_fifth_of_the_rate_is_followed_as_well():
    assert sine_error("lag", 0.5, renewed_every=5) < 0.15


def test_a_slower_ramp_does_not_make_the_command_chatter():
    ramp = 0.002 * (np.arange(300) // 5 * 5)[:, None]
    trace = close_loop(controller_for(LAG).step, Simulation(LAG), ramp)
    assert np.abs(np.diff(trace.commands[150:, 0])).max() < 0.002
    assert trace.outputs[-1] == pytest.approx(0.598, abs=0.002)


@pytest.mark.parametrize("name", ["lag", "integrator"])
@pytest.mark.parametrize(("samples", "most"), [(1, 0.03), (3, 0.03), (10, 0.1), (50, 0.1)])
def test_a_step_is_not_overshot_and_a_ramp_s_end_hardly(name, samples, most):
    rig = RIGS[name]
    ramp = 0.1 * np.clip(np.arange(-20, 200) / samples, 0, 1)[:, None]
    trace = close_loop(controller_for(rig).step, Simulation(rig), ramp)
    assert trace.outputs.max() < 0.1 * (1 + most)


def test_noise_on_a_reference_gets_no_slope():
    noisy = 0.3 + 0.005 * np.random.default_rng(0).normal(size=(600, 1))
    ours, plain = controller_for(LAG), controller_for(LAG)
    steps = ours.step, lambda time, y, r: plain.step(time, y, [r, r])  # a future that stays
    jitters = [close_loop(x, Simulation(LAG), noisy).commands[100:].std() for x in steps]
    assert jitters[0] < 1.1 * jitters[1]


def test_a_gentle_response_time_leaves_loads_answered_firmly():
    firm, gentle = controller_for(LAG), controller_for(LAG, {"control.response_time": 3.0})
    dips = [hold(x, Simulation(LAG), [0.0], 100, loads=0.2).outputs for x in (firm, gentle)]
    assert dips[1] == pytest.approx(dips[0])


def test_an_angle_s_future_may_wrap():
    rig = RIGS["bare integrator"]
    controller, angles = controller_for(rig, {"model.wrap": 1.0}), 0.01 * np.arange(400)[:, None]

    def step(time, outputs, _):
        return controller.step(time, outputs % 1, angles[round(time / rig.period) :][:100] % 1)

    trace = close_loop(step, Simulation(rig), angles[:300])
    assert trace.outputs[100:] == pytest.approx(angles[100:300], abs=0.01)


def test_a_future_that_is_not_finite_stops_it():
    controller = controller_for(LAG)
    assert controller.step(0.0, [0.0], [[0.5], [np.nan]]).tolist() == [0.0]
    assert controller.stop_reason == "the reference of y0 is nan"
