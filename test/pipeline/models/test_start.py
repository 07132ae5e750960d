"""A run's start, from its first samples."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.machines.plants import steps
from sift_ros.pipeline.models.arx.actuator import Actuator, Friction
from sift_ros.pipeline.models.arx.plant import PlantModel
from sift_ros.pipeline.models.arx.start import free_run, start_of, start_samples
from sift_ros.pipeline.models.arx.structure import ArxStructure


def model(poles, offset=0.0, actuator=None):
    structure = ArxStructure(("u",), ("y",), len(poles), 1, 3, offset=True)
    theta = np.r_[-np.poly(poles)[1:].real, 0.1, offset]
    return PlantModel(structure, theta, 0.02, (actuator or Actuator(),))


MODELS = {
    "lag": model([0.9]),
    "far from zero": model([0.9, 0.5], offset=50.0),
    "resonance": model([0.9 + 0.2j, 0.9 - 0.2j]),
    "position": model([1.0, 0.8]),
    "friction": model([0.9], actuator=Actuator(friction=Friction(0.2))),
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("begin", [0, 215, 333])
def test_a_noisy_run_that_begins_anywhere_is_followed(name, begin):
    rng, plant = np.random.default_rng(0), MODELS[name]
    u = steps(rng, 700, 50)[:, None]
    u, y = u[begin:], plant.simulate(u)[begin:]
    noisy = y + 0.01 * y.std() * rng.normal(size=y.shape)
    assert (plant.simulate(u, start_of(plant, u, noisy)) - y).std() < 0.03 * y.std()


def test_noise_does_not_move_a_start_from_rest():
    plant, u = MODELS["resonance"], np.ones((100, 1))
    y = plant.simulate(u) + 0.05 * np.random.default_rng(0).normal(size=(100, 1))
    assert_array_equal(start_of(plant, u, y).outputs, 0)


def test_later_samples_do_not_reach_the_start():
    plant, u, first = MODELS["position"], np.ones((100, 1)), np.arange(100) == 0
    y = plant.simulate(u) + 7
    other = np.where(np.arange(100)[:, None] < start_samples(plant, 100), y, -y)
    assert_allclose(free_run(plant, u, other, first), y)
