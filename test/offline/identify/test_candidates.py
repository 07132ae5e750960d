"""A candidate's free run, its slopes and its noise model, against independent methods."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal, stats

from benchmarks.machines.plants import steps
from sift_ros.offline.identify.arx.estimate import plant_of, structure_of
from sift_ros.offline.identify.arx.experiment import Experiment, Fixed
from sift_ros.offline.identify.arx.fitting import flat_noise, judge
from sift_ros.offline.identify.arx.free_run import Simulation
from sift_ros.offline.identify.arx.parts import Part
from sift_ros.offline.identify.arx.runs import Runs
from sift_ros.offline.identify.arx.shape import OutputShape, Shape
from sift_ros.offline.identify.arx.whitening import Whitener
from sift_ros.pipeline.models.arx.actuator import Actuator
from sift_ros.pipeline.models.arx.structure import ArxStructure

SHAPE = Shape((OutputShape(2, 0, 2, (1, 3)),) * 2, offset=True, coupled=True)
PARTS = {Part(0, "dead_zone", 1): 0.2, Part(0, "curve"): 0.3, Part(1, "rate_limit"): 4.0}


def simulation(parts, held, change=0.0):
    rng = np.random.default_rng(0)
    inputs = np.column_stack([steps(rng, 300, 20) for _ in range(2)])
    outputs, first = rng.normal(size=(300, 2)), np.isin(range(300), [0, 170])
    runs = Runs(outputs, inputs, first, np.arange(300.0), np.hstack([outputs, inputs]))
    data = Experiment.of(runs, 0.05, Fixed(), (Actuator(),) * 2, "yzuv")
    data = dataclasses.replace(data, held=np.full((2, 2), held), moving=np.zeros(2, dtype=bool))
    weights = SHAPE.weights_for([0.7, 0.4]) + 0.02 * rng.random(len(SHAPE.terms))
    weights, values = np.split(np.r_[weights, list(parts.values())] + change, [len(weights)])
    return Simulation(data, SHAPE, weights, dict(zip(parts, values, strict=True)))


CASES = [(PARTS, 0.6), ({Part(0, "friction"): 0.5}, 0.0)]


@pytest.mark.parametrize(("parts", "held"), CASES)
def test_the_free_run_is_that_of_the_model_that_is_written(parts, held):
    run = simulation(parts, held)
    candidate = judge(run, flat_noise(run.data))
    plant = plant_of(candidate, structure_of(candidate, ArxStructure(("a", "b"), ("x", "y"))))
    for each in run.data.slices:
        expected = plant.simulate(run.data.runs.inputs[each], plant.settled(np.full(2, held)))
        assert_allclose(run.outputs[each], expected, atol=1e-9)


@pytest.mark.parametrize(("parts", "held"), CASES)
def test_the_slopes_are_the_finite_differences(parts, held):
    run = simulation(parts, held)
    slopes = run.slopes(np.zeros((2, 2)))
    late = run.data.age > 40 * (held == 0)  # friction's hold on the start is left out of them
    for slope, change in zip(slopes, 1e-7 * np.eye(len(slopes)), strict=True):
        moved = (simulation(parts, held, change).outputs - run.outputs) / 1e-7
        assert np.linalg.norm((slope - moved)[late]) < 0.02 * np.linalg.norm(moved)


def test_the_deviance_is_that_of_the_normal_distribution():
    residual = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=60))
    edges = np.array([0, 60])
    noise = Whitener.of(residual, 0.0, edges)
    inverse = noise.apply(np.eye(60), edges)
    white = noise.apply(residual[None], edges)[0]
    covariance = np.mean(white**2) * linalg.inv(inverse @ inverse.T)
    expected = -2 * stats.multivariate_normal(cov=covariance).logpdf(residual)
    constant = 60 * (1 + np.log(2 * np.pi)) - 2 * len(noise.matrix)
    assert len(noise.matrix) > 1
    assert noise.deviance(white, 1) + constant == pytest.approx(expected)
