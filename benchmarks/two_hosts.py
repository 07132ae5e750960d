"""A publisher and the node on two hosts, with 10% packet loss each way.

The hosts are network namespaces that this script makes and removes, joined only to each other.
It needs root, `ip` and `nft`. Run it through scripts/with-ros.
"""

import contextlib
import os
import subprocess
import sys
from collections.abc import Callable

COUNT, RATE = 10_000, 200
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


def publish() -> None:
    import time

    import rclpy

    from sift_ros.msg import Estimate, Sample

    rclpy.init()
    node, steps = rclpy.create_node("publisher"), []
    node.create_subscription(
        Estimate,
        "sift_estimator/estimate",
        lambda m: steps.append((m.step, m.header.stamp.sec)),
        COUNT,
    )
    publisher = node.create_publisher(Sample, "sift_estimator/samples", COUNT)

    def spin(seconds: float, done: Callable[[], object] = bool) -> None:
        end = time.monotonic() + seconds
        while not done() and (left := end - time.monotonic()) > 0:
            rclpy.spin_once(node, timeout_sec=min(left, 0.1))

    spin(60, publisher.get_subscription_count)
    spin(10)  # discovery suffers from the loss too
    for k in range(1, COUNT + 1):
        message = Sample(regressor=[1.0, k % 3.0], measurement=[1.0])
        message.header.stamp.sec = k
        publisher.publish(message)
        spin(1 / RATE)
    spin(60, lambda: len(steps) == COUNT)
    in_order = steps == [(k, k) for k in range(1, len(steps) + 1)]
    print(f"{COUNT} samples at {RATE} Hz: {len(steps)} estimates, each in its place: {in_order}")


def main() -> None:
    hosts = [f"sift_{os.getpid()}_{side}" for side in "ab"]
    with contextlib.ExitStack() as stack:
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
        run = "import sys; from sift_ros.node.main import main; sys.exit(main())"
        options = "--ros-args", "-p", "num_parameters:=2", "-p", "autostart:=true"
        node = stack.enter_context(
            subprocess.Popen(on(hosts[0], sys.executable, "-c", run, *options))
        )
        stack.callback(node.terminate)
        run = "from benchmarks.two_hosts import publish; publish()"
        subprocess.check_call(on(hosts[1], sys.executable, "-c", run), timeout=300)
        for host in hosts:
            rules = subprocess.check_output(on(host, "nft", "list", "ruleset"), text=True)
            print("packets dropped on the way in:", rules.partition("packets ")[2].split()[0])


if __name__ == "__main__":
    main()
