import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks import cart
from sift_ros.examples.cart import plant
from sift_ros.examples.cart.controller import CAUTIOUS_POLE, ERROR_POLE, Controller

Y, WANTED = np.array([0.1, -0.2]), np.array([0.3, 0.1])


def effort(controller, stamp=10.0):
    return controller.command(Y, Y, WANTED, stamp)


def test_a_trusted_estimate_is_inverted():
    controller = Controller(plant.EMPTY)
    controller.take_estimate(plant.LOADED.ravel(), 100, 10.0)
    assert_allclose(plant.LOADED @ np.concatenate([Y, effort(controller)]), WANTED)
    assert controller.mode == "adaptive"


@pytest.mark.parametrize(
    ("theta", "step", "stamp", "mode"),
    [
        (plant.LOADED, 1, 10.0, "reset"),
        (plant.LOADED, 100, 9.0, "stale"),
        (np.ones(8), 100, 10.0, "singular"),
    ],
)
def test_a_doubtful_estimate_gives_way_to_the_nominal_model(theta, step, stamp, mode):
    controller = Controller(plant.EMPTY)
    nominal = effort(controller)
    controller.take_estimate(plant.LOADED, 100, 10.0)
    controller.take_estimate(theta, step, stamp)
    assert_allclose(effort(controller), nominal)
    assert mode in controller.mode


def test_a_verdict_decides_the_model_and_the_caution():
    controller, off = Controller(plant.EMPTY), Y + 0.1

    def error_left(model):
        u = controller.command(off, Y, WANTED, 10.0)
        return (model @ np.concatenate([off, u]) - WANTED) / 0.1

    assert_allclose(error_left(plant.EMPTY), CAUTIOUS_POLE)
    controller.take_quality(True, plant.LOADED.ravel(), 9.0)
    assert_allclose(error_left(plant.LOADED), ERROR_POLE)
    controller.take_quality(False, plant.LOADED.ravel(), 9.0)
    assert_allclose(error_left(plant.LOADED), CAUTIOUS_POLE)
    controller.take_quality(True, plant.LOADED.ravel(), 6.0)  # stale
    assert_allclose(error_left(plant.EMPTY), CAUTIOUS_POLE)
    controller.take_quality(False, [], 10.0)  # after a reset
    assert_allclose(error_left(plant.EMPTY), CAUTIOUS_POLE)


def test_sift_tracks_nearly_as_well_as_the_true_parameters():
    sift, ideal = (cart.errors(source, range(2)) for source in (cart.sift, cart.true_parameters))
    assert (sift / ideal).max() < 1.1
