"""A publisher and the node on two hosts, with 10% packet loss each way.

The hosts are network namespaces that this script makes and removes, joined only to each other.
It needs root, `ip` and `nft`. Run it through scripts/with-ros.
"""

import contextlib
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.support.tables import print_table

SECONDS = 50
PROFILE = Path(__file__).parents[1] / "config" / "lossy_network.xml"
CASES = [  # the rate in Hz, queue_depth, and whether both hosts use the profile
    (50, 1000, False),
    (200, 1000, False),
    (200, 20_000, False),
    (200, 1000, True),
]
RULES = """
table inet lossy {
    chain input {
        type filter hook input priority 0;
        iifname "wire" numgen random mod 100 < 10 counter drop
    }
}
"""


def on(host: str, *command: str) -> list[str]:
    # Shared memory would bypass the wire, and the range must reach the other namespace.
    settings = "FASTDDS_BUILTIN_TRANSPORTS=UDPv4", "ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET"
    return ["ip", "netns", "exec", host, "env", *settings, *command]


def make_hosts(stack: contextlib.ExitStack) -> list[str]:
    hosts = [f"sift_{os.getpid()}_{side}" for side in "ab"]
    for host in hosts:
        subprocess.check_call(["ip", "netns", "add", host])
        stack.callback(subprocess.call, ["ip", "netns", "delete", host])
    link = f"link add wire type veth peer name wire netns {hosts[1]}"
    subprocess.check_call(["ip", "-n", hosts[0], *link.split()])
    for number, host in enumerate(hosts, start=1):
        address = f"address add 192.0.2.{number}/24 dev wire"
        for step in address, "link set lo up", "link set wire up", "route add default dev wire":
            subprocess.check_call(["ip", "-n", host, *step.split()])
        subprocess.run(on(host, "nft", "-f", "-"), input=RULES, text=True, check=True)
    return hosts


def publish(rate: int) -> None:
    """Prints how many samples were sent, used and answered, and the slowest round trip."""
    import rclpy

    from sift_ros.msg import Estimate, Sample

    rclpy.init()
    node, count, sent, answers = rclpy.create_node("publisher"), rate * SECONDS, [], []

    def on_estimate(message: Estimate) -> None:
        number = message.header.stamp.sec
        answers.append((number, message.step, time.monotonic() - sent[number - 1]))

    def spin(seconds: float, done: Callable[[], object] = bool) -> None:
        end = time.monotonic() + seconds
        while not done() and (left := end - time.monotonic()) > 0:
            rclpy.spin_once(node, timeout_sec=min(left, 0.1))

    node.create_subscription(Estimate, "sift_estimator/estimate", on_estimate, count)
    publisher = node.create_publisher(Sample, "sift_estimator/samples", count)
    spin(60, publisher.get_subscription_count)
    spin(10)  # discovery suffers from the loss too
    for k in range(1, count + 1):
        message = Sample(regressor=[1.0, k % 3.0], measurement=[1.0])
        message.header.stamp.sec = k
        sent.append(time.monotonic())
        publisher.publish(message)
        spin(1 / rate)
    spin(200, lambda: answers and answers[-1][0] == count)
    numbers, steps, delays = zip(*answers, strict=True)
    print(
        json.dumps([count, steps[-1], len(answers), list(numbers) == sorted(numbers), max(delays)])
    )


def measure(rate: int, depth: int, profile: bool) -> list[object]:
    python = [f"FASTRTPS_DEFAULT_PROFILES_FILE={PROFILE}"] * profile + [sys.executable, "-c"]
    with contextlib.ExitStack() as stack:
        hosts = make_hosts(stack)
        run = "import sys; from sift_ros.node.estimator.main import main; sys.exit(main())"
        options = f"--ros-args -p num_parameters:=2 -p autostart:=true -p queue_depth:={depth}"
        command = on(hosts[0], *python, run, *options.split(), "--log-level", "warn")
        stack.callback(stack.enter_context(subprocess.Popen(command)).terminate)
        run = f"from benchmarks.two_hosts import publish; publish({rate})"
        result = json.loads(subprocess.check_output(on(hosts[1], *python, run), timeout=400))
        rules = subprocess.check_output(on(hosts[0], "nft", "list", "ruleset"), text=True)
        return [rate, depth, profile, rules.partition("packets ")[2].split()[0], *result]


if __name__ == "__main__":
    header = "Hz, queue_depth, profile, packets dropped at the node, sent, used, answered, in order"
    print_table([*header.split(", "), "slowest in s"], [measure(*case) for case in CASES])
