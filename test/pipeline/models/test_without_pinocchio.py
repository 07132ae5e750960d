import subprocess
import sys

from test.recordings import CONFIG

PROGRAM = """
import importlib.util, sys
sys.modules["pinocchio"] = sys.modules["mujoco"] = None
if importlib.util.find_spec("matplotlib"):  # the node alone has none
    import sift_ros.offline.cli.identify
from sift_ros.pipeline import Pipeline, parse_settings
Pipeline(parse_settings({"model.signals": ["x=/a.x", "y=/a.y"], "model.equations": "y = k * x"}))
print("the rest runs")
arm = {"model.arm.urdf": "sift_ros/examples/arm/arm.urdf", "model.arm.payload_link": "tool"}
Pipeline(parse_settings(arm))
"""


def test_only_an_arm_needs_pinocchio_and_it_says_what_to_install():
    command = [sys.executable, "-c", PROGRAM]
    done = subprocess.run(command, cwd=CONFIG.parent, capture_output=True, text=True, check=False)
    assert done.stdout == "the rest runs\n"
    assert "SettingError: model.arm needs Pinocchio" in done.stderr
    assert '".[arm]"' in done.stderr
