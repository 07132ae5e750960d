import numpy as np
import pytest

from sift_ros.examples.cart import plant
from sift_ros.node.common.stopping import STUCK_IN_EXIT
from test.launch.harness import LaunchCase, exit_codes, launch, post_shutdown_test, printed


@pytest.mark.launch_test
def generate_test_description():
    return launch("adaptive_control.launch.py", namespace="cart", name="model")


class TestRunning(LaunchCase):
    def test_the_plant_is_learned_in_closed_loop(self):
        client = self.client("/cart", "model")
        last_empty = str(plant.PAYLOAD_STEP)
        (estimate,) = client.until(
            lambda: [each for each in client.estimates if each.header.frame_id == last_empty]
        )
        np.testing.assert_allclose(estimate.theta, plant.EMPTY.ravel(), atol=0.02)


@post_shutdown_test()
class TestAfterwards(LaunchCase):
    def test_the_controller_used_the_estimate(self, proc_output):
        assert "mode: adaptive" in printed(proc_output)

    def test_all_end_well(self, proc_info):
        codes = exit_codes(proc_info)
        assert set(codes) == {"estimator", "example_controller", "example_plant"}
        assert set(codes.values()) <= {0, STUCK_IN_EXIT}  # they all leave at the same moment
