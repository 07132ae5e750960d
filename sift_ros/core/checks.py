"""Turns what a caller hands in into float64 arrays, or says what is wrong with it."""

import math
import numbers

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg.blas import ddot

from sift_ros.core.errors import SampleError, SettingError, SiftError

Array = NDArray[np.float64]

MAX_PARAMETERS = 1000
# The product of three numbers of this size still fits float64, and no step multiplies more.
MAX_MAGNITUDE = 1e100
MAX_SQUARE = MAX_MAGNITUDE**2

_FLOAT64 = np.dtype(np.float64)


def in_range(values: Array) -> bool:
    """Whether the norm of a non-empty array is at most MAX_MAGNITUDE. False for NaN."""
    flat = values.ravel("K")
    # BLAS overflows to infinity quietly, where NumPy would warn.
    square: float = ddot(flat, flat)
    return square <= MAX_SQUARE


def as_floats(name: str, values: ArrayLike, error: type[SiftError]) -> Array:
    """`values` as a float64 array, which may share their memory."""
    if type(values) is np.ndarray and values.dtype is _FLOAT64:
        return values
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        raise error(f"{name} must be a rectangular array of real numbers") from None
    if array.dtype.kind not in "biuf":
        raise error(f"{name} must be a rectangular array of real numbers, not of {array.dtype}")
    return array.astype(np.float64, copy=False)


def check_range(name: str, values: Array, error: type[SiftError]) -> None:
    """Raise `error`, naming the worst element, unless `values` are finite and not too large."""
    if in_range(values):
        return
    worst = np.unravel_index(np.argmax(np.abs(values)), values.shape)  # argmax prefers NaN
    value = float(values[worst])
    where = f"{name}[{', '.join(map(str, worst))}]" if worst else name
    if math.isfinite(value):
        raise error(f"{where} is {value:g}: a norm over {MAX_MAGNITUDE:g} would overflow")
    raise error(f"{where} is {value}, not a finite number")


def check_sample(
    regressor: ArrayLike, measurement: ArrayLike, n: int, outputs: tuple[int, ...] = ()
) -> tuple[Array, Array]:
    """The regressor with shape (p, n) and the measurement with shape (p, *outputs)."""
    phi = as_floats("regressor", regressor, SampleError)
    y = as_floats("measurement", measurement, SampleError)
    shape = phi.shape
    if len(shape) != 2 or shape[1] != n or not shape[0]:
        if shape != (n,):
            raise SampleError(
                f"regressor has shape {shape}; expected (p, {n}) with p >= 1, or ({n},)"
            )
        phi = phi[None]
    expected = (len(phi),) + outputs  # noqa: RUF005  (unpacking takes twice as long)
    if y.shape != expected:
        if y.shape != outputs or len(phi) != 1:
            raise SampleError(
                f"measurement has shape {y.shape}; a regressor of shape {shape} needs {expected}"
            )
        y = y[None]
    columns = phi.T  # BLAS would copy rows
    if not ddot(columns, columns) + ddot(y, y) <= MAX_SQUARE:
        check_range("regressor", phi, SampleError)
        check_range("measurement", y, SampleError)
    return phi, y


def check_integer(name: str, value: object, lowest: int, highest: float = math.inf) -> int:
    """`value` as an int in [lowest, highest]."""
    if isinstance(value, numbers.Integral) and lowest <= int(value) <= highest:
        return int(value)
    raise SettingError(f"{name} is {value!r}; it must be an integer in [{lowest}, {highest}]")


def check_forgetting_factor(value: object) -> float:
    """`value` as a float in (0, 1]."""
    if isinstance(value, numbers.Real) and 0 < float(value) <= 1:
        return float(value)
    raise SettingError(f"forgetting_factor is {value!r}; it must be a number in (0, 1]")


def check_epsilon(value: object) -> float:
    """`value` as a positive float whose reciprocal is in range too."""
    if isinstance(value, numbers.Real) and 1 / MAX_MAGNITUDE <= float(value) <= MAX_MAGNITUDE:
        return float(value)
    raise SettingError(f"epsilon is {value!r}; it must be a number in [1e-100, 1e100]")
