import contextlib

import numpy as np
import pytest
from scipy.optimize import minimize

from benchmarks.rigs import Simulation
from sift_ros.control import PredictiveController
from sift_ros.control.predictive.least_distance import SolverError, least_distance
from sift_ros.core import SampleError, SettingError
from sift_ros.pipeline import Trust, parse_settings
from test.control.rigs import RIGS, controller_for, hold

LAG, SAFE = RIGS["lag"], {"control.safe_command": -0.1}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"initial_estimate": 0.0}, "run `sift identify`"),
        ({"initial_estimate": [0.9, 0.0]}, "gain to y0 is zero"),
        ({"control.upper_limits": "none"}, "control.upper_limits"),
        ({"model.dead_zone.lower": -2.0, "model.dead_zone.upper": 2.0}, "u0 does nothing"),
        ({"control.response_time": 1e5}, "control.response_time"),
    ],
)
def test_settings_that_cannot_work_are_refused(changes, cause):
    with pytest.raises(SettingError, match=cause):
        controller_for(LAG, changes)


def test_a_file_with_limits_alone_is_sent_to_identify():
    with pytest.raises(SettingError, match="run `sift identify`"):
        PredictiveController(parse_settings(LAG.limits()))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((2.0, [np.nan], [0.6]), "measurement of y0 is nan"),
        ((2.0, [0.6], [np.inf]), "reference of y0 is inf"),
        ((np.nan, [0.6], [0.6]), "time"),
        ((2.0, [1e30], [0.6]), "a unit is wrong"),
    ],
)
def test_bad_input_gives_the_safe_command_and_control_resumes_from_it(arguments, cause):
    controller, simulation = controller_for(LAG, SAFE | {"control.rate_limits": 5}), Simulation(LAG)
    hold(controller, simulation, [0.6], 100)
    assert controller.step(*arguments).tolist() == [-0.1]
    assert cause in controller.status.stop_reason
    trace = hold(controller, simulation, [0.6], 80, start=2.02)
    assert -0.1 <= trace.commands[0, 0] <= 0.1
    assert trace.outputs[-1] == pytest.approx(0.6, abs=1e-3)
    assert controller.status.stop_reason == ""


def test_a_wrong_number_of_values_is_an_error_that_stops_it():
    controller = controller_for(LAG, SAFE)
    hold(controller, Simulation(LAG), [0.6], 5)
    with pytest.raises(SampleError, match="2 references"):
        controller.step(0.1, [0.0], [1.0, 2.0])
    assert controller.status.commands.tolist() == [-0.1]


def test_a_late_plan_is_not_used():
    controller = controller_for(LAG, SAFE, deadline=0.0)
    assert controller.step(0.0, [0.0], [1.0]).tolist() == [-0.1]
    assert "late" in controller.status.stop_reason


def test_a_gain_near_zero_in_the_file_is_not_inverted():
    controller = controller_for(LAG, {"initial_estimate": [0.9, 1e-9]})
    assert not hold(controller, Simulation(LAG), [0.6], 5).commands.any()
    assert "near zero" in controller.status.stop_reason


def test_the_solver_agrees_with_slsqp_and_knows_when_there_is_no_solution():
    rng = np.random.default_rng(0)
    for _ in range(5):
        rows = rng.normal(size=(20, 6))
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        bounds = rows @ rng.normal(size=6) - rng.random(20)
        within = {"type": "ineq", "fun": lambda z, a, b: a @ z - b, "args": (rows, bounds)}
        other = minimize(lambda z: z @ z, np.zeros(6), constraints=within, tol=1e-12)
        assert least_distance(rows, bounds) == pytest.approx(other.x, abs=1e-5)
    with pytest.raises(SolverError):
        least_distance(np.array([[1.0], [-1.0]]), np.ones(2))


@pytest.mark.parametrize("seed", range(20))
def test_no_command_ever_leaves_the_limits(seed):
    rng = np.random.default_rng(seed)
    rig = list(RIGS.values())[seed % len(RIGS)]
    p, m = rig.shape
    lower, upper = -(10 ** rng.uniform(-0.5, 2, m)), 10 ** rng.uniform(-0.5, 2, m)
    rate = (upper - lower) / rig.period * rng.choice([0.01, 0.3, np.inf], m)
    safe = rng.uniform(lower, upper)
    given = {
        "lower_limits": lower,
        "upper_limits": upper,
        "rate_limits": rate,
        "safe_command": safe,
    }
    controller = controller_for(rig, {f"control.{x}": y.tolist() for x, y in given.items()})
    first, simulation = controller.model, Simulation(rig)

    def spoilt(values, chance):
        bad = rng.choice([np.nan, np.inf, -1e300, 1e90, 1e6, 0.0], len(values))
        return np.where(rng.random(len(values)) < chance, bad, values)

    time, previous, reference, controlled = 0.0, safe, np.zeros(p), 0
    for _ in range(150):
        if rng.random() < 0.05:
            errors = 10 ** rng.uniform(-3, 1) * rng.normal(size=len(first.theta))
            model = first.with_theta(spoilt(first.theta * (1 + errors), 0.05))
            with contextlib.suppress(SettingError):
                controller.take_model(model, [Trust(rng.integers(3))] * p, spoilt(np.ones(p), 0.3))
        if rng.random() < 0.1:
            reference = np.abs(simulation.outputs) * rng.normal(size=p) * 10 ** rng.uniform(-1, 1)
        elapsed = rig.period * rng.choice([1, 0.3, 0, 7, 1e9, -0.5, -1e3], p=[0.7, *[0.05] * 6])
        elapsed, time = (time + elapsed) - time, time + elapsed
        commands = controller.step(time, spoilt(simulation.outputs, 0.03), spoilt(reference, 0.03))
        assert ((lower <= commands) & (commands <= upper)).all()
        if controller.status.stop_reason:
            assert (commands == safe).all()
        else:
            controlled += 1
            assert (np.abs(commands - previous) <= rate * max(elapsed, 1e-300) + 1e-9).all()
        simulation.advance(previous := commands)
    assert controlled > 30


def test_a_lone_spike_does_not_reach_the_command():
    noise = np.where(np.arange(100) == 80, 30.0, 0.0)[:, None]
    trace = hold(controller_for(LAG), Simulation(LAG), [0.6], 100, noise=noise)
    assert trace.commands[70:] == pytest.approx(0.3, abs=1e-3)
