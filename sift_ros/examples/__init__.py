"""A folder for each simulated machine, and in `demo` the runner that they share."""

from sift_ros.moved import keep_old_paths

keep_old_paths(__name__)
