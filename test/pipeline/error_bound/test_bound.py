"""The error bound by itself, against errors that are known."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks import disturbances
from benchmarks.disturbances import Case
from benchmarks.machines.plants import PLANTS
from benchmarks.machines.rough import Machine
from sift_ros.pipeline import PlantModel
from sift_ros.pipeline.error_bound.plant_bound import PlantRun, bound_plant
from sift_ros.pipeline.error_bound.row_bound import bound_regression

PLANT = PLANTS["two lags"]
TRUE = PlantModel.from_settings(disturbances.true_settings(PLANT))
WHEEL = PlantModel.from_settings(disturbances.true_settings(PLANTS["wheel"]))
STRONGER = TRUE.with_theta(TRUE.theta * [1, 1, 1.1, 1.1])
WRONG = {
    "gain": (STRONGER, {}),
    "delay": (
        dataclasses.replace(TRUE, structure=dataclasses.replace(TRUE.structure, delay=7)),
        {},
    ),
    "one lag": (WHEEL.with_theta(np.array([0.97, 0.06])), {}),
    "dead zone": (TRUE, {"dead_zone": (-0.05, 0.1)}),
    "gain, under feedback": (STRONGER, {"feedback": 0.3}),
}


def bound_on(log, model=TRUE, **more):
    return bound_plant(model, [PlantRun(log.inputs, log.outputs)], **more)


@pytest.mark.parametrize("disturbance", [None, "drift", "loads", "hum"])
@pytest.mark.parametrize("flaw", WRONG)
def test_it_covers_the_error_closely(flaw, disturbance):
    model, faults = WRONG[flaw]
    machine = Machine(PLANT, disturbance=disturbance, **faults)
    error = machine.error(model.simulate)
    assert error > 5
    assert error < bound_on(machine.record(1), model).percent[0] < 2.5 * error


@pytest.mark.parametrize(
    ("disturbance", "most"), [(None, 1), ("hum", 1.5), ("loads", 2), ("drift", 10)]
)
def test_a_disturbance_widens_it_but_is_no_error(disturbance, most):
    bound = bound_on(Machine(PLANT, disturbance=disturbance).record(1))
    assert bound.least[0] < most / 4
    assert bound.percent[0] < most


def test_a_quantity_gets_an_interval_that_holds_the_truth():
    def gain(theta):
        return TRUE.structure.model(theta).steady_state_gain()

    bound = bound_on(Machine(PLANT).record(1), STRONGER)
    assert 0.2 < bound.error_of(gain)[0, 0] < 0.25
    assert_allclose(gain(bound.theta + bound.correction), 2, atol=0.03)


def test_a_proven_error_is_no_doubt_and_noise_is():
    quiet, noisy = (bound_on(Machine(PLANT, noise=x).record(1), STRONGER) for x in (0.01, 0.5))
    assert quiet.doubt < quiet.percent / 10
    assert noisy.doubt > 3 * quiet.doubt


def test_an_unknown_start_gains_a_wrong_model_nothing():
    steps = [np.pad(np.full((150, 1), size), ((4, 0), (0, 0))) for size in (1, -1, 0.5)]
    rng, slow = np.random.default_rng(0), WHEEL.with_theta(np.array([0.99, 0.01]))
    runs = [PlantRun(u, WHEEL.simulate(u) + rng.normal(0, 0.01, u.shape)) for u in steps]
    assert bound_plant(slow, runs).percent[0] > 50
    assert bound_plant(WHEEL, [run._replace(start=WHEEL.at_rest()) for run in runs]).percent[0] < 10


def test_data_that_cannot_say_gives_no_bound():
    log = disturbances.record(PLANT, Case("drift", feedback=True, rests=True), 0, 60)
    resting = bound_on(log._make(each[1000:] for each in log))
    assert (resting.feedback_only, resting.percent[0]) == ((0,), np.inf)
    still = bound_on(log._replace(inputs=0 * log.inputs))
    assert (still.idle, still.percent[0]) == ((0,), np.inf)
    assert bound_on(log._make(each[:12] for each in log)).percent[0] == np.inf
    unstable = bound_on(log, WHEEL.with_theta(np.array([1.1, 1.0])))
    assert np.isinf([*unstable.percent, *unstable.error_of(lambda theta: theta)]).all()


def test_a_regression_of_many_terms_has_a_covariance_like_that_of_least_squares():
    rng = np.random.default_rng(0)
    phi, theta = rng.normal(size=(3000, 1, 20)), np.ones(20)
    bound = bound_regression(theta, phi, phi @ theta + rng.normal(0, 0.5, (3000, 1)))
    assert bound.covariance.trace() == pytest.approx(20 * 0.25 / 3000, rel=0.3)


def test_a_regression_that_lacks_friction_is_found_out():
    speed = np.sin(np.arange(2000) / 9)[:, None] + np.sin(np.arange(2000) / 31)[:, None]
    force = speed + 0.6 * np.sign(speed)
    best = np.linalg.lstsq(speed, force[:, 0], rcond=None)[0]
    error = 100 * np.std(force[:, 0] - speed @ best) / force.std()
    assert (
        error < bound_regression(best, speed[:, None], force, nonlinear=True).percent[0] < 2 * error
    )
