"""Importing this keeps ROS on this machine, in a domain of this process's own."""

import contextlib
import os
import socket
import sys

from sift_ros.examples.isolation import isolate_ros


def claim_domain(claim):
    """One that no other such process on this machine has. It is free again when this one ends."""
    for offset in range(100):
        domain = 1 + (os.getpid() + offset) % 100
        with contextlib.suppress(OSError):
            claim.bind(f"\0sift_ros test domain {domain}")
            return domain
    raise RuntimeError("every ROS domain is taken by another test or benchmark")


isolate_ros()
if sys.platform == "linux":
    _claim = socket.socket(socket.AF_UNIX)
    os.environ["ROS_DOMAIN_ID"] = str(claim_domain(_claim))
