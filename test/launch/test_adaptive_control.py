import numpy as np
import pytest

from sift_ros.examples import plant
from test.launch.harness import LaunchCase, exit_codes, launch, post_shutdown_test, printed


@pytest.mark.launch_test
def generate_test_description():
    return launch("adaptive_control.launch.py", namespace="cart", name="model", steps=400)


class TestRunning(LaunchCase):
    def test_the_plant_is_learned_and_the_launch_ends_with_the_scenario(self):
        client = self.client("/cart", "model")
        client.until(lambda: client.estimates)
        client.until(lambda: not client.node.count_publishers(f"{client.name}/estimate"))
        np.testing.assert_allclose(client.estimates[-1].theta, plant.EMPTY.ravel(), atol=0.02)


@post_shutdown_test()
class TestAfterwards(LaunchCase):
    def test_the_controller_used_the_estimate(self, proc_output):
        assert "mode: adaptive" in printed(proc_output)

    def test_all_end_well(self, proc_info):
        assert exit_codes(proc_info) == {
            "estimator": 0,
            "example_controller": 0,
            "example_plant": 0,
        }
