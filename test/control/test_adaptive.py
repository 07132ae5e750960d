"""The whole way: a log, identify, and the loop closed around the estimator."""

import numpy as np
import pytest

from benchmarks.control import identified, sizes_of
from benchmarks.plants import steps
from benchmarks.rigs import Simulation, close_loop
from sift_ros.control import AdaptiveController
from test.control.rigs import RIGS, hold

RIG = RIGS["lag"]


@pytest.fixture(scope="module")
def settings():
    return identified(RIG, seed=0)


def test_it_learns_a_changed_plant_and_keeps_that_model_through_a_reset(settings):
    controller, simulation, rng = (
        AdaptiveController(settings),
        Simulation(RIG),
        np.random.default_rng(0),
    )
    references = sizes_of(RIG) * steps(rng, 1500, 75)[:, None]
    noise = 0.01 * rng.normal(size=references.shape)
    close_loop(controller.step, simulation, references, noise=noise, changes={500: RIG.changed(3)})
    learnt = controller.controller.model
    assert learnt.matrices.steady_state_gain() == pytest.approx(6, rel=0.1)
    assert controller.status.caution_reason == ""

    controller.pipeline.reset()
    trace = hold(controller, simulation, [0.5], 100, start=30.0)
    assert controller.controller.model is learnt
    assert controller.status.caution > 1.5
    assert trace.outputs[-1] == pytest.approx(0.5, abs=0.01)


def test_a_bad_sample_stops_it_for_that_sample_alone(settings):
    controller, noise = AdaptiveController(settings), np.zeros((100, 1))
    noise[50] = np.nan
    trace = hold(controller, Simulation(RIG), [0.5], 100, noise=noise)
    assert np.flatnonzero(trace.commands[10:] == 0).tolist() == [40]
    assert controller.pipeline.counts.rejected == 1
    assert trace.outputs[-1] == pytest.approx(0.5, abs=0.01)
