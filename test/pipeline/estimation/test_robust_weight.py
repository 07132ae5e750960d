import dataclasses
import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import tf2ss

from benchmarks.disturbances import CASES, RATE, Case, derived, record, run, true_settings
from benchmarks.machines.plants import PLANTS
from sift_ros.pipeline import Pipeline
from sift_ros.pipeline.models.filters.row_filter import RowFilter
from sift_ros.pipeline.state.archive import load_state, save_state
from test.pipeline.helpers import replayed


@functools.cache
def as_identified(name):
    return derived(true_settings(PLANTS[name]), record(PLANTS[name], Case(), 0, 40))


def errors(name, case, seconds=45, seed=1, **changes):
    plant, settings = PLANTS[name], dataclasses.replace(as_identified(name), **changes)
    return run(plant, settings, record(plant, case, seed, seconds), case.gain)


def test_a_load_and_a_hum_are_gone_from_the_first_filtered_row():
    made, k = RowFilter(0.05, 3, high_pass=0.004, notches=[0.013]), np.arange(400)
    signals = np.column_stack(
        [7 + np.sin(2 * np.pi * 0.013 * k + 1), np.sin(2 * np.pi * 0.005 * k)]
    )
    rows = [row for each in signals if (row := made.push(each[None, :1], each[1:]))]
    assert_allclose([row.regressor for row in rows], 0, atol=1e-11)
    assert np.abs([row.measurement for row in rows]).max() > 0.3


@pytest.mark.parametrize(
    "case", ["drift", "loads", "loads, feedback", "drift, loop at rest", "loads, loop at rest"]
)
def test_a_disturbance_that_the_log_did_not_have_is_no_change(case):
    off, changes = errors("two lags", CASES[case])
    assert off.max() < 5
    assert not changes


def test_without_the_high_pass_the_same_loads_spoil_the_estimate():
    assert errors("two lags", CASES["loads"], model_high_pass=None)[0].max() > 10


@pytest.mark.parametrize(
    ("name", "case"),
    [("two lags", "gain x0.7, drift"), ("wheel", "gain x3, feedback"), ("2x2", "gain x1.3")],
)
def test_a_sudden_change_is_followed_within_seconds(name, case):
    seeds = range(1, 13 if "drift" in case else 2)  # under a drift, runs end from 1 to 45% off
    runs, changes = zip(*(errors(name, CASES[case], seed=k) for k in seeds), strict=True)
    off = np.median(runs, axis=0)
    assert off[30] > 15
    assert off[38:].max() < off[30] / 3
    assert off[-1] < 8
    assert np.median(changes) >= 1


def test_a_resonance_that_moves_far_is_followed():
    softer = dataclasses.replace(PLANTS["flexible"], matrices=tf2ss([49], [1, 2.8, 49]))
    off, _ = run(softer, as_identified("flexible"), record(softer, CASES["loads"], 1, 12))
    assert off[0] > 20
    assert off[-1] < 3


def test_a_high_pass_that_is_set_by_hand_needs_no_prior():
    plant, own = PLANTS["wheel"], {"model.bandwidth": 1.0, "model.high_pass": 0.5}
    settings = true_settings(plant, initial_estimate="auto", forgetting_factor=0.999, **own)
    assert run(plant, settings, record(plant, CASES["loads"], 1, 20))[0][-1] < 2


def test_the_offset_keeps_the_operating_point_through_a_change(tmp_path):
    plant, (a, b) = PLANTS["wheel"], true_settings(PLANTS["wheel"]).initial_estimate

    def far_from_zero(log):
        return log._replace(outputs=log.outputs + 300, inputs=log.inputs + 40)

    own = {"model.offset": True, "initial_estimate": [a, b, (1 - a) * 300 - b * 40]}
    settings = derived(true_settings(plant, **own), far_from_zero(record(plant, Case(), 0, 30)))
    made = Pipeline(settings, monitored=False)
    thetas = [x.theta for x in replayed(made, far_from_zero(record(plant, Case(gain=1.4), 1, 40)))]
    a, b, c = np.transpose(thetas[: 30 * RATE - 10] + thetas[-RATE:])
    assert b[-1] / (1 - a[-1]) == pytest.approx(1.4, rel=0.02)
    assert_allclose((b * 40 + c) / (1 - a), 300, atol=0.05)

    save_state(path := tmp_path / "state.npz", made.estimator.problem, made.estimator.snapshot())
    assert load_state(path, restored := Pipeline(settings).estimator)
    assert restored.theta.tolist() == thetas[-1].tolist()


def test_an_estimate_that_leaps_keeps_to_its_limits_and_its_bounds():
    plant, (_, b) = PLANTS["wheel"], true_settings(PLANTS["wheel"]).initial_estimate
    settings = dataclasses.replace(as_identified("wheel"), upper_limits=(1.0, 1.2 * b))
    made = Pipeline(settings, monitored=False)
    estimates = replayed(made, record(plant, Case(gain=2.0), 1, 38))
    assert max(each.theta[1] for each in estimates) == pytest.approx(1.2 * b)
    lower, upper = made.estimator.covariance_bounds
    assert_allclose(x := np.linalg.eigvalsh(made.estimator.core.covariance), x.clip(lower, upper))
