import pytest

from test.launch.harness import LaunchCase, exit_codes, launch, post_shutdown_test
from test.node.harness import sample


@pytest.mark.launch_test
def generate_test_description():
    return launch("estimator.launch.py")


class TestRunning(LaunchCase):
    def test_with_no_arguments_it_is_active_on_the_shipped_parameters(self):
        client = self.client("")
        assert client.state() == "active"
        (estimate,) = client.send(sample([1, 0, 0, 0], [3]))
        assert list(estimate.theta) == pytest.approx([3 / 1.5, 0, 0, 0])  # lambda is 0.5


@post_shutdown_test()
class TestAfterwards(LaunchCase):
    def test_it_exits_with_0(self, proc_info):
        assert exit_codes(proc_info) == {"estimator": 0}
