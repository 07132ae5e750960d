import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from benchmarks.disturbances import CASES, RATE, Case, derived, record, run, true_settings
from benchmarks.machines.plants import PLANTS, Plant
from sift_ros.offline.identify.online.band import Band, RowTable
from sift_ros.offline.identify.online.derivation import ONLINE_ARX, online_settings
from sift_ros.offline.logs.log import Log
from sift_ros.pipeline import Pipeline, parse_settings
from sift_ros.pipeline.config.settings import to_parameters
from sift_ros.pipeline.models.arx.plant import PlantModel
from sift_ros.pipeline.models.filters.row_filter import RowFilter
from test.pipeline.helpers import replayed

WHEEL = PLANTS["wheel"]


def readings(settings, case=CASES["none"], seconds=30):
    log = record(WHEEL, case, 0, seconds)
    return Log.from_arrays(log.time, log.rows, settings)


def test_the_batch_filter_gives_the_pipelines_rows():
    settings, band = true_settings(WHEEL), Band(0.02, 0.01, (0.03,))
    table = RowTable.of(readings(settings, seconds=6), PlantModel.from_settings(settings))
    made = RowFilter(band.alpha, table.model.filter_order, band.high_pass, band.notches)
    rows = [row for each in table.runs[0] if (row := made.push(each[None, :-1], each[-1:]))]
    ours = np.array([np.append(*row) for row in rows])
    batch = table.filtered(band)
    assert len(batch) > len(ours) / 2
    assert_allclose(np.abs(batch[:, None] - ours).max(axis=2).min(axis=1), 0, atol=1e-12)


def test_a_hum_gets_a_notch_and_a_clean_log_none():
    clean, hum = (
        derived(true_settings(WHEEL), record(WHEEL, CASES[x], 0, 40)) for x in ("none", "hum")
    )
    assert clean.model_notches is None
    assert hum.model_notches == pytest.approx([1.3], abs=0.01)
    assert parse_settings(to_parameters(hum)) == hum
    assert run(WHEEL, hum, record(WHEEL, CASES["hum"], 1, 30))[0].max() < 2


@pytest.mark.parametrize("denominator", [[0.2, 1, 0], [8, 1]], ids=["integrator", "slow"])
def test_a_gain_that_lies_under_the_corner_is_kept(denominator):
    plant = Plant(signal.tf2ss([2], denominator), (0.04,), len(denominator) - 1, 1.0, 2.0)
    settings = derived(true_settings(plant), record(plant, Case(), 0, 60))
    assert np.median(run(plant, settings, record(plant, CASES["loads"], 1, 30))[0]) < 3


def test_the_settings_follow_the_plants_time_scale_and_not_seconds():
    settings, log = true_settings(WHEEL), record(WHEEL, Case(), 0, 30)
    usual = derived(settings, log)
    fast = dataclasses.replace(settings, model_period=1e-4 / RATE)
    fast = derived(fast, log._replace(time=1e-4 * log.time))
    assert fast.model_bandwidth == pytest.approx(1e4 * usual.model_bandwidth)
    assert (fast.forgetting_factor, fast.epsilon) == (usual.forgetting_factor, usual.epsilon)


@pytest.mark.parametrize(
    "given", [{"model.bandwidth": 3.0}, {"model.high_pass": 2.5}, {"model.high_pass": "none"}]
)
def test_what_the_user_has_set_stays_and_the_rest_suits_it(given):
    settings = true_settings(WHEEL, forgetting_factor=0.9, **given)
    free = set(ONLINE_ARX) - {"forgetting_factor", *given}
    found = online_settings(readings(settings), settings, free)
    assert to_parameters(found).items() >= (given | {"forgetting_factor": 0.9}).items()
    assert run(WHEEL, found, record(WHEEL, Case(), 1, 10))[0][-1] < 10


def test_a_log_that_is_too_short_changes_nothing():
    settings = true_settings(WHEEL)
    assert online_settings(readings(settings, seconds=0.5), settings, ONLINE_ARX) == settings


def test_rows_that_disagree_with_the_model_do_not_pull_the_estimate_off_it():
    plant = PLANTS["flexible"]
    log, lag = record(plant, Case(), 0, 20), true_settings(WHEEL, initial_estimate=[0.85, 0.15])
    made = Pipeline(derived(lag, log), monitored=False)
    model = PlantModel.from_settings(lag)
    ends = [model.with_theta(x.theta).step_response(50)[-1] for x in replayed(made, log)[::50]]
    assert_allclose(ends, 1, atol=0.15)


def test_equations_with_scales_of_the_users_own_get_an_epsilon_in_those_units():
    rng, time = np.random.default_rng(0), np.arange(2000) / RATE
    x = np.sin(np.outer(time, [1.0, 2.3]))
    values = np.column_stack([x @ [2, 3] + 0.05 * rng.normal(size=len(x)), x])
    given = {f"model.signals.{name}": name for name in ("y", "u", "v")}
    given |= {"model.equations": ["y = a*u + b*v"], "model.bandwidth": 1.0}
    epsilons = []
    for scale in 1.0, 0.01:
        settings = parse_settings(given | {"initial_estimate": [2, 3], "regressor_scale": scale})
        log = Log.from_arrays(time, values, settings)
        found = online_settings(log, settings, ["epsilon", "initial_scaled_covariance"])
        made = Pipeline(dataclasses.replace(found, initial_estimate=(1.5, 2.5)), monitored=False)
        for reading in log.readings():
            made.feed_reading(reading)
        assert_allclose(made.estimator.theta, [2, 3], rtol=0.02)
        epsilons.append(found.epsilon)
    assert epsilons[1] == pytest.approx(1e4 * epsilons[0], rel=0.05)
