import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.machines.plants import steps
from sift_ros.core import SettingError
from sift_ros.pipeline.state.archive import StateFileError, load_state, save_state
from test.pipeline.helpers import pipeline

LAG = {"inputs": ["u"], "outputs": ["y"], "output_lags": 1, "delay": 2, "period": 0.02}
THETA = [0.9, 0.06, 0.04]
PARTS = [
    {"dead_zone.lower": -0.1, "dead_zone.upper": 0.2},
    {"saturation.lower": -0.6, "saturation.upper": 0.7, "rate_limit": 3.0},
    {"curve.commands": [-1.0, 0.0, 1.0], "curve.effects": [-0.5, 0.0, 2.0]},
    {"friction.coulomb": 0.2},
]


def run(made, count=600):
    commands = np.r_[np.zeros(5), steps(np.random.default_rng(0), count, 50)][:, None]
    rows = np.hstack([made.model_in_use.plant.simulate(commands), commands])
    return [each for row in rows if (each := made.feed_row(row))]


@pytest.mark.parametrize("parts", [*PARTS, PARTS[0] | PARTS[1] | PARTS[2] | PARTS[3]])
def test_the_rows_are_those_of_the_simulation(parts):
    estimates = run(pipeline(model=LAG | parts, initial_estimate=THETA, adapt=False))
    moving = [each.innovation for each in estimates if abs(each.measurement) > 1e-9]
    assert len(moving) > 300
    assert_allclose(moving, 0, atol=1e-12)


def test_friction_that_sticks_takes_all_of_the_command():
    made = pipeline(model=LAG | PARTS[3] | {"friction.standstill": 0.01}, initial_estimate=THETA)
    estimates = [made.feed_row([0.005 * (-1) ** k, 0.15]) for k in range(6)]
    assert estimates[-1].regressor[0, 1:].tolist() == [0, 0]
    assert made.values[1] == 0.15


def test_friction_opposes_the_change_of_a_position():
    model = LAG | PARTS[3] | {"output_lags": 2, "input_lags": 1, "friction.derivative": 1}
    estimates = run(pipeline(model=model, initial_estimate=[1.9, -0.9, 0.1], adapt=False))
    moving = [x.innovation for x in estimates if abs(x.measurement - x.regressor[0, 0]) > 1e-9]
    assert len(moving) > 400
    assert_allclose(moving, 0, atol=1e-10)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ({"dead_zone.lower": 0.3, "dead_zone.upper": 0.2}, "dead_zone.lower is above"),
        ({"rate_limit": 1.0, "period": "none"}, "needs model.period"),
        ({"friction.coulomb": 1, "friction.derivative": 1, "output_lags": 0}, "output_lags of 1"),
        ({"high_pass": 0.5}, "high_pass needs .*bandwidth"),
        ({"high_pass": 2.0, "bandwidth": 1.0}, "above model.bandwidth"),
        ({"notches": [30.0], "bandwidth": 1.0}, "half the rate, 25 Hz"),
    ],
)
def test_bad_settings_are_refused_at_the_start(model, cause):
    with pytest.raises(SettingError, match=cause):
        pipeline(model=LAG | model)


def test_a_state_is_not_loaded_under_another_actuator(tmp_path):
    path, model = tmp_path / "state.npz", LAG | {"saturation.upper": 0.7}
    saved = pipeline(model=model).estimator
    save_state(path, saved.problem, saved.snapshot())
    assert load_state(path, pipeline(model=model).estimator)
    for other in LAG, LAG | {"saturation.upper": 0.8}:
        with pytest.raises(StateFileError, match=r"its model.saturation.upper is \[0.7\]"):
            load_state(path, pipeline(model=other).estimator)
