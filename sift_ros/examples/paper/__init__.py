"""The paper's example as a live source of samples. The scenario is that of `sift example`."""

from sift_ros.offline.paper.scenario import (
    EXCITED,
    PHASES,
    STEPS,
    UNEXCITED,
    Example,
    drift,
    generate,
    subspace_errors,
)

__all__ = [
    "EXCITED",
    "PHASES",
    "STEPS",
    "UNEXCITED",
    "Example",
    "drift",
    "generate",
    "subspace_errors",
]
