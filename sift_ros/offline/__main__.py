"""`python -m sift_ros.offline` is the `sift` command."""

import sys

from sift_ros.offline.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
