"""The lifecycle node."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sift_ros.node.common.commanding_node import CommandingNode
from sift_ros.node.controller.session import ControlSession
from sift_ros.pipeline import Settings
from sift_ros.pipeline.config.parameter_file import CONTROLLER_NAME, Sections

NODE_NAME = CONTROLLER_NAME


class PredictiveControllerNode(CommandingNode):
    """Configure makes the controller, activate closes the loop, and deactivate opens it."""

    def __init__(
        self, files: Sequence[Sections] = (), paths: Sequence[Path] = (), **options: Any
    ) -> None:
        super().__init__(NODE_NAME, files, paths, **options)

    def _open(self, settings: Settings) -> ControlSession:
        return ControlSession(self, settings)
