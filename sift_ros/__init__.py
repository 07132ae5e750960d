"""Online parameter estimation with SIFt-RLS."""

import pkgutil

# Lets the generated sift_ros.msg and sift_ros.srv import from inside a checkout too.
__path__ = pkgutil.extend_path(__path__, __name__)

__version__: str


def __getattr__(name: str) -> str:
    """The version is looked up only if it is asked for."""
    if name != "__version__":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from sift_ros.version import version

    return version()
