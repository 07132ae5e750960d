import pytest

from test.launch.harness import (
    LaunchCase,
    exit_codes,
    keep_alive,
    launch,
    new_folder,
    parametrize,
    params_file,
    post_shutdown_test,
    printed,
)
from test.node.harness import PATIENCE

BAD = params_file(num_parameters=2, forgetting_factor=1.5)
CASES = [
    ("estimator.launch.py", BAD, "forgetting_factor is 1.5"),
    ("estimator.launch.py", params_file("/other", num_parameters=2), "/other"),
    ("estimator.launch.py", new_folder() / "absent.yaml", "absent.yaml"),
    ("replay.launch.py", BAD, "forgetting_factor is 1.5"),
]


@pytest.mark.launch_test
@parametrize("name, parameters, cause", CASES)
@keep_alive
def generate_test_description(name, parameters, cause):
    return launch(name, params_file=parameters, bag="unused")


class TestRunning(LaunchCase):
    def test_the_estimator_stops_by_itself(self, proc_info):
        proc_info.assertWaitForShutdown(process="estimator-", timeout=PATIENCE)


@post_shutdown_test()
class TestAfterwards(LaunchCase):
    def test_it_exits_with_1_and_names_the_cause(self, proc_info, proc_output, cause):
        assert exit_codes(proc_info)["estimator"] == 1
        assert cause in printed(proc_output)
        assert "Traceback" not in printed(proc_output)

    def test_no_bag_is_played(self, proc_info):
        assert "bag_play" not in exit_codes(proc_info)
