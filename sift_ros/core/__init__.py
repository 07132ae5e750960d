"""The mathematics of SIFt-RLS and of the methods it is compared with. NumPy and SciPy only."""

from sift_ros.core.baselines import (
    DirectionalForgetting,
    ExponentialForgetting,
    MultipleForgetting,
    NoForgetting,
    ObliqueProjection,
    VariableDirectionForgetting,
)
from sift_ros.core.decomposition import Decomposition, subspace_decomposition
from sift_ros.core.errors import SampleError, SettingError, SiftError, WindupError
from sift_ros.core.least_squares import RecursiveLeastSquares, Step
from sift_ros.core.sift import CovarianceBounds, SiftRls, SiftState

__all__ = [
    "CovarianceBounds",
    "Decomposition",
    "DirectionalForgetting",
    "ExponentialForgetting",
    "MultipleForgetting",
    "NoForgetting",
    "ObliqueProjection",
    "RecursiveLeastSquares",
    "SampleError",
    "SettingError",
    "SiftError",
    "SiftRls",
    "SiftState",
    "Step",
    "VariableDirectionForgetting",
    "WindupError",
    "subspace_decomposition",
]
