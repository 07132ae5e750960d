import pytest

from test.launch.harness import (
    LaunchCase,
    exit_codes,
    keep_alive,
    launch,
    new_folder,
    params_file,
    post_shutdown_test,
    printed,
)
from test.node.machine import LIMITS, SAFE, Machine

LOG = new_folder() / "run #1: a log.csv"
VALUES = {
    "model.inputs": ["drive.data"],
    "model.outputs": ["state.velocity[0]"],
    "excite.log": "unused.csv",
    "excite.duration": 3.0,
    "control.measurement_timeout": 1000.0,
    "use_sim_time": True,
}


@pytest.mark.launch_test
@keep_alive
def generate_test_description():
    parameters = params_file("/robot/sift_estimator", **VALUES, **LIMITS)
    return launch("excite.launch.py", params_file=parameters, namespace="robot", log=LOG)


class TestRunning(LaunchCase):
    def test_it_moves_the_machine_and_ends_by_itself(self, proc_info):
        machine = Machine("/robot", "sift_excite", clock="/clock")
        self.addCleanup(machine.close)
        machine.listen()
        machine.run_until(lambda: any(hasattr(each, "returncode") for each in proc_info))
        machine.settle()
        assert machine.commands[-1] == [SAFE] != max(machine.commands)


@post_shutdown_test()
class TestAfterwards(LaunchCase):
    def test_it_leaves_the_log_and_the_next_command(self, proc_info, proc_output):
        assert exit_codes(proc_info) == {"excite": 0}
        assert len(LOG.read_text().splitlines()) > 50
        assert f"sift identify '{LOG}' --params" in printed(proc_output)
