"""The paper's example, a plant, an adaptive controller, and their small nodes."""

from sift_ros.moved import keep_old_paths

keep_old_paths(__name__)
