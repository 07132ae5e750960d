import pytest

from test.launch.harness import LaunchCase, launch, params_file, post_shutdown_test, printed
from test.node.harness import sample

# isort: split
from rcl_interfaces.srv import GetParameters

from sift_ros.msg import Sample


@pytest.mark.launch_test
def generate_test_description():
    return launch(
        "estimator.launch.py",
        params_file=params_file(
            "/arm/mass", num_parameters=1, forgetting_factor=1, autostart=True, use_sim_time=False
        ),
        namespace="arm",
        name="mass",
        samples_topic="torques",
        autostart="false",
        use_sim_time="true",
        log_level="warn",
    )


class TestRunning(LaunchCase):
    def test_every_argument_reaches_the_node_and_wins_over_the_file(self):
        client = self.client("/arm", "mass")
        assert client.state() == "unconfigured"
        values = client.call(GetParameters, "get_parameters", names=["use_sim_time"]).values
        assert values[0].bool_value
        assert client.change("configure", "activate")
        torques = client.publisher(Sample, "/arm/torques")
        (estimate,) = client.send(sample([1], [3]), publisher=torques)
        assert list(estimate.theta) == pytest.approx([1.5])
        assert not client.change("configure")


@post_shutdown_test()
class TestAfterwards(LaunchCase):
    def test_only_warnings_were_logged(self, proc_output):
        assert "is not valid while active" in printed(proc_output)
        assert "[INFO]" not in printed(proc_output)
