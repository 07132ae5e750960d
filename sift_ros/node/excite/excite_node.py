"""The lifecycle node."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sift_ros.node.common.commanding_node import CommandingNode
from sift_ros.node.excite.session import ExciteSession
from sift_ros.pipeline import Settings
from sift_ros.pipeline.config.parameter_file import EXCITE_NAME, Sections

NODE_NAME = EXCITE_NAME


class ExciteNode(CommandingNode):
    """Configure checks the limits and the log's name, and activate makes the one run."""

    def __init__(
        self, files: Sequence[Sections] = (), paths: Sequence[Path] = (), **options: Any
    ) -> None:
        super().__init__(NODE_NAME, files, paths, **options)

    def _open(self, settings: Settings) -> ExciteSession:
        return ExciteSession(self, settings, self._paths)
