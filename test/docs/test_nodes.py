import contextlib
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from test.docs.pages import code_blocks
from test.node.harness import Process, sample, start_estimator

# isort: split
from ament_index_python import has_resource

A_AND_B = [0.9, 0.1, 0.5, 0.25, -0.1, 0.8, 0.125, 0.75]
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
  ModelQuality good;
  good.trusted_theta = {1, 2, 3, 4, 5, 6, 7, 8};
  good.trust = ModelQuality::TRUSTED;
  good.header.stamp.sec = 100;
  auto changed = good, singular = good;
  changed.trust = ModelQuality::POOR;
  singular.trusted_theta = {1, 2, 3, 4, 5, 6, 6, 8};
  const auto model = trusted_model(good, 100.1).value();
  std::cout << model.a[0][1] << model.a[1][0] << model.b[0][1] << model.b[1][0] << ' '
            << model.in_doubt << trusted_model(changed, 100.1).value().in_doubt << ' '
            << bool(trusted_model(good, 104)) << bool(trusted_model(singular, 100.1))
            << bool(trusted_model(ModelQuality(), 0));
}
"""


def start_beside(stack, client, *command):
    options = "--ros-args", "-r", f"__ns:={client.namespace}"
    return stack.enter_context(contextlib.closing(Process(list(command), *options)))


def feed_until(client, done):
    """Samples of A_AND_B."""
    rng = np.random.default_rng(0)

    def feed():
        phi, now = rng.normal(size=8), client.node.get_clock().now().nanoseconds * 1e-9
        client.send(sample(phi, [phi @ A_AND_B], now))
        return done()

    client.until(feed)


def build(folder, cmake, main):
    (folder / "CMakeLists.txt").write_text(PROJECT + cmake)
    (folder / "plant_model.hpp").write_text(code_blocks("docs/control.md", "cpp")[0])
    (folder / "controller.cpp").write_text(main)
    for options in ["-B", "build", f"-DPython3_EXECUTABLE={sys.executable}"], ["--build", "build"]:
        subprocess.run(["cmake", *options], cwd=folder, check=True)
    return folder / "build" / "controller"


def test_the_manuals_publisher_teaches_the_estimator_of_its_file(stack):
    (text,) = code_blocks("docs/getting-started.md", "yaml")
    client = start_estimator(stack, "-p", "autostart:=true", text=text)
    start_beside(
        stack, client, sys.executable, "-c", code_blocks("docs/getting-started.md", "python")[0]
    )
    client.until(lambda: len(client.estimates) > 300)
    assert_allclose(client.estimates[-1].theta, [2, 0.5, 0.1], atol=0.03)


def test_the_python_subscriber_starts_cautiously_and_unpacks_a_and_b(stack):
    client = start_estimator(stack, num_parameters=8, initial_estimate=A_AND_B)
    (code,) = code_blocks("docs/control.md", "python")
    process = start_beside(stack, client, sys.executable, "-c", code)
    client.until(lambda: "cautious=True A=[[0.9, 0.0], [0.0, 0.9]]" in process.log)
    trusted = "cautious=False A=[[0.9, 0.1], [-0.1, 0.8]] B=[[0.5, 0.25], [0.125, 0.75]]"
    feed_until(client, lambda: trusted in process.log)
    assert "Traceback" not in process.log


def test_the_cpp_header_builds_against_the_package_and_guards(tmp_path):
    program = build(tmp_path, WITHOUT_RCLCPP, GUARDS)
    assert subprocess.check_output([program], text=True) == "2547 01 000"


@pytest.mark.skipif(not has_resource("packages", "rclcpp"), reason="rclcpp is not installed")
def test_the_cpp_controller_builds_and_takes_the_nodes_estimate(stack, tmp_path):
    (cmake,) = code_blocks("docs/control.md", "cmake")
    program = build(tmp_path, cmake, code_blocks("docs/control.md", "cpp")[1])
    client = start_estimator(stack, num_parameters=8, initial_estimate=A_AND_B)
    process = start_beside(stack, client, program)
    client.until(lambda: "nominal" in process.log)
    feed_until(client, lambda: "adaptive" in process.log)
    assert "B[0][0] = 0.500" in process.log
