import contextlib
import itertools
import subprocess
import sys
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose

from test.docs.pages import code_blocks
from test.node.harness import Process, set_stamp, start_estimator

# isort: split
from ament_index_python import has_resource
from sensor_msgs.msg import JointState

MODEL = {
    "inputs": ["state.effort[0]"],
    "outputs": ["state.velocity[0]"],
    "period": 0.02,
    "output_lags": 1,
    "input_lags": 1,
    "delay": 1,
    "offset": True,
}
NOMINAL = {"initial_estimate": [0.8, 0.2, 0.0], "initial_covariance": 1e3}
PROJECT = "cmake_minimum_required(VERSION 3.16)\nproject(user)\nset(CMAKE_CXX_STANDARD 17)\n"
# The wheels have no rclcpp, so the header is also tried on its own.
WITHOUT_RCLCPP = """
find_package(sift_ros REQUIRED)
add_executable(controller controller.cpp)
target_link_libraries(controller ${sift_ros_TARGETS})
"""
GUARDS = """
#include <iostream>
#include "plant_model.hpp"

int main()
{
  using sift_ros::msg::ModelQuality;
  Model good;
  good.inputs = {"u"};
  good.outputs = {"x", "y"};
  good.a = {1, 2, 3, 4, 5, 6, 7, 8};
  good.b = {1, 2, 3, 4};
  good.output_trust = {ModelQuality::TRUSTED, ModelQuality::TRUSTED};
  good.header.stamp.sec = 100;
  auto changed = good;
  changed.output_trust[1] = ModelQuality::POOR;
  std::cout << a(good, 0, 0, 1) << a(good, 1, 1, 0) << b(good, 1, 0, 0) << ' '
            << in_doubt(good, 100.1) << in_doubt(changed, 100.1) << in_doubt(good, 104);
}
"""


def start_beside(stack, client, *command):
    options = "--ros-args", "-r", f"__ns:={client.namespace}"
    return stack.enter_context(contextlib.closing(Process(list(command), *options)))


def feed_until(client, done):
    """Random steps on y[k] = 0.8 y[k-1] + 0.5 u[k-1] + 0.1, up to the present."""
    publisher, rng = client.publisher(JointState, "state"), np.random.default_rng(0)
    y, u, start, ticks = 0.5, 0.0, time.time() - 10, itertools.count()
    while not done():
        k, y = next(ticks), 0.8 * y + 0.5 * u + 0.1
        assert k < 5000
        u = rng.normal() if rng.random() < 0.1 else u
        state = JointState(velocity=[y + 1e-3 * rng.normal()], effort=[u])
        set_stamp(state, start + 0.02 * k)
        client.pause(start + 0.02 * k - time.time())
        publisher.publish(state)


def build(folder, cmake, main):
    (folder / "CMakeLists.txt").write_text(PROJECT + cmake)
    (folder / "plant_model.hpp").write_text(code_blocks("docs/control.md", "cpp")[0])
    (folder / "controller.cpp").write_text(main)
    for options in ["-B", "build", f"-DPython3_EXECUTABLE={sys.executable}"], ["--build", "build"]:
        subprocess.run(["cmake", *options], cwd=folder, check=True)
    return folder / "build" / "controller"


def test_the_manuals_publisher_teaches_the_estimator_of_its_file(stack):
    (text,) = code_blocks("docs/regression.md", "yaml")
    client = start_estimator(stack, "-p", "autostart:=true", text=text)
    _, controller = (
        start_beside(stack, client, sys.executable, "-c", code)
        for code in code_blocks("docs/regression.md", "python")
    )
    client.until(lambda: "torque 2.6" in controller.log)
    client.until(lambda: len(client.estimates) > 300)
    assert_allclose(client.estimates[-1].theta, [2, 0.5, 0.1], atol=0.03)


def test_the_python_subscriber_starts_cautiously_and_then_takes_the_trusted_model(stack):
    client = start_estimator(stack, model=MODEL, **NOMINAL)
    (code,) = code_blocks("docs/control.md", "python")
    process = start_beside(stack, client, sys.executable, "-c", code)
    client.until(lambda: "cautious=True feedforward=[1.0]" in process.log)
    feed_until(client, lambda: "cautious=False feedforward=[0.2]" in process.log)
    assert "Traceback" not in process.log


def test_the_cpp_header_builds_against_the_package_and_guards(tmp_path):
    program = build(tmp_path, WITHOUT_RCLCPP, GUARDS)
    assert subprocess.check_output([program], text=True) == "273 011"


@pytest.mark.skipif(not has_resource("packages", "rclcpp"), reason="rclcpp is not installed")
def test_the_cpp_controller_builds_and_takes_the_nodes_estimate(stack, tmp_path):
    (cmake,) = code_blocks("docs/control.md", "cmake")
    program = build(tmp_path, cmake, code_blocks("docs/control.md", "cpp")[1])
    client = start_estimator(stack, model=MODEL, **NOMINAL)
    process = start_beside(stack, client, program)
    client.until(lambda: "cautious, B = 0.20" in process.log)
    feed_until(client, lambda: "adaptive, B = 0.50" in process.log)
