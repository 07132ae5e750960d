"""The eigenvalues of P: how well each combination of parameters is known."""

import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sift_ros.core.checks import Array


class Spectrum(NamedTuple):
    """In scaled units."""

    eigenvalues: Array
    """Smallest first."""
    least_known_direction: Array
    """The unit eigenvector of the largest, with its largest element positive."""

    @property
    def condition_number(self) -> float:
        """The largest eigenvalue over the smallest, capped so that it stays finite."""
        smallest = max(float(self.eigenvalues[0]), sys.float_info.min)
        return min(float(self.eigenvalues[-1]) / smallest, sys.float_info.max)


def spectrum_of(covariance_root: Array, copies: int = 1) -> Spectrum:
    """The spectrum of I (x) T T', with `copies` blocks. Small eigenvalues survive only in T."""
    vectors, sigma, _ = np.linalg.svd(covariance_root)
    direction = np.zeros(len(sigma) * copies)
    direction[: len(sigma)] = vectors[:, 0] * np.sign(max(vectors[:, 0], key=abs))
    return Spectrum(np.repeat(sigma[::-1] ** 2, copies), direction)


def describe_direction(direction: Array, names: Sequence[str]) -> str:
    """The main terms of a unit vector, as in "0.89 mass - 0.45 friction"."""
    main = [i for i in np.argsort(-np.abs(direction))[:4] if abs(direction[i]) >= 0.15]
    main = main or [np.abs(direction).argmax()]
    signed = direction * np.sign(direction[main[0]])
    terms = (f"{'-' if signed[i] < 0 else '+'} {abs(signed[i]):.2f} {names[i]}" for i in main)
    return " ".join(terms)[2:]
