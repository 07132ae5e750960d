"""The process of a lifecycle node, from its command line to its exit code."""

import importlib
import os
import sys

from sift_ros.node.common.stopping import StopRequest


def serve(module: str, node_class: str) -> int:
    """Run a SessionNode until it is done or told to stop. Returns the exit code.

    The class is named and not passed, since its imports must come after the first lines here.
    """
    stop = StopRequest()
    # BLAS reads these when NumPy loads. On matrices this small its extra threads only spin.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"

    from rclpy.exceptions import InvalidHandle
    from rclpy.logging import get_logger

    from sift_ros.core import SettingError
    from sift_ros.node.common.parameters import final_rules, parameter_paths, read_parameter_files
    from sift_ros.node.common.running import MAX_WAIT, init, make_executor, shut_down

    home = importlib.import_module(module)
    # A shell does not expand the ~ of `params_file:=~/robot.yaml`.
    for i in range(1, len(sys.argv)):
        if sys.argv[i - 1] == "--params-file":
            sys.argv[i] = os.path.expanduser(sys.argv[i])
    try:
        files = read_parameter_files(sys.argv)
        init()
        node = getattr(home, node_class)(
            files, parameter_paths(sys.argv), cli_args=final_rules(sys.argv, files)
        )
    except (SettingError, RuntimeError) as error:
        get_logger(home.NODE_NAME).fatal(str(error))
        return 1

    executor = make_executor(node, stop, node.startup_settings.executor)
    try:
        while not stop.requested and node.delays_autostart():
            executor.spin_once(timeout_sec=MAX_WAIT)
        if not stop.requested and not node.autostart():
            return 1
        while not stop.requested and node.exit_code is None:
            try:
                node.inbox.spin_once(executor)
            except InvalidHandle:
                continue  # EventsExecutor tried to answer for a service that cleanup had removed
        return node.exit_code or 0
    finally:
        node.close()  # stopping a machine or saving the state may take as long as it needs
        shut_down(node)
