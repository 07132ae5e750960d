"""Online parameter estimation with SIFt-RLS."""

import pkgutil

# Lets the generated sift_ros.msg and sift_ros.srv import from inside a checkout too.
__path__ = pkgutil.extend_path(__path__, __name__)
