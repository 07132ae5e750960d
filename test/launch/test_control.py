import os
import signal

import pytest

from sift_ros.node.common.stopping import STUCK_IN_EXIT
from test.launch.harness import LaunchCase, exit_codes, launch, params_file, post_shutdown_test
from test.node.machine import LIMITS, Machine, lag_model

VALUES = lag_model() | LIMITS | {"control.solver_timeout": 1000.0, "diagnostics_rate": 10.0}


@pytest.mark.launch_test
def generate_test_description():
    return launch(
        "control.launch.py",
        params_file=params_file("/robot/wheel", **VALUES),
        namespace="robot",
        name="wheel",
        use_sim_time="true",
    )


class TestRunning(LaunchCase):
    def test_the_loop_closes_and_outlives_the_estimator(self, proc_info):
        machine = Machine("/robot", "sift_controller", clock="/clock")
        self.addCleanup(machine.close)
        machine.listen()
        machine.follows()
        machine.run_until(lambda: "does not adapt" not in machine.reports("controlling")[0].message)
        (estimator,) = (each for each in proc_info if each.process_name.startswith("estimator"))
        os.kill(estimator.pid, signal.SIGKILL)
        machine.reports("the estimator has stopped")
        machine.reference = [-0.5]
        machine.follows()


@post_shutdown_test()
class TestAfterwards(LaunchCase):
    def test_the_controller_ends_well(self, proc_info):
        assert exit_codes(proc_info)["controller"] in (0, STUCK_IN_EXIT)
