"""Separate PID loops around a model: their robustness, their margins and their step responses.

Gains are arrays whose last two axes are (loop, [p, i, d]), in seconds. The controller runs at the
model's period and takes the derivative as a plain difference, as control_toolbox does. That has
summed the integral both with the present error and without it, so both ways are checked.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from sift_ros.control.pid.pairing import horizon
from sift_ros.core.checks import Array
from sift_ros.pipeline.models.arx.plant import PlantModel

Complex = NDArray[Any]  # which NumPy 1.21 and mypy both take for complex values

GROWTH = 1e-4
"""Per sample. A pole that grows more slowly is an integrator, fitted to noisy data."""
BINS = 2048
"""The most frequencies from which a step response is made."""


class Margins(NamedTuple):
    """The worst of a loop: with the other loops open or closed, and with either integral."""

    gain: float
    """The factor by which the gain may rise. Infinite if there is no end to it."""
    phase: float
    """In degrees."""
    peak_sensitivity: float
    crossover: float
    """In Hz."""


class Loops:
    """The paired part of a model, and the plants that its error bound allows.

    Args:
        pairs: The output and the input of each loop.
        steps: The model's step responses.
        errors: The bound of each loop, as a share.
    """

    def __init__(
        self, model: PlantModel, pairs: Sequence[tuple[int, int]], steps: Array, errors: Array
    ) -> None:
        self.model, self.pairs, self.period = model, list(pairs), model.period
        self._direct = steps[0]
        own = [steps[:, output, input_] for output, input_ in pairs]
        own = [each[: horizon(each) + 1] for each in own]
        self.signs = np.sign([each[-1] for each in own])
        poles = model.matrices.poles()
        self._unstable = int((np.abs(poles) > 1 + GROWTH).sum())
        # Three ways to be off by the whole bound: in gain, in dead time and in time scale.
        late, pace = np.transpose(list(map(_warps, own, errors)))
        pace = float(pace.min())
        self.angles = _angles(poles, 400)
        self.response = self.at(1j * self.angles)
        # Nyquist's contour passes just outside the integrators.
        self._contour = GROWTH + 1j * np.r_[0, _angles(poles, 300, pace)]
        nominal = self.at(self._contour)
        self._plants = nominal[None]
        if errors.any():
            delayed = np.exp(-self._contour[:, None] * late)[..., None]
            others = [
                nominal * (1 + errors[:, None]),
                nominal * (1 - errors[:, None]),
                nominal * delayed,
            ]
            others += [self.at(self._contour * (1 + pace) ** each) for each in (1, -1)]
            self._plants = np.array([nominal, *others])
        self._spectra: dict[int, tuple[Complex, Complex]] = {}

    def at(self, s: Complex) -> Complex:
        """The plant at z = exp(s), shape (F, loops, loops)."""
        whole = self.model.frequency_response(s / (2j * np.pi * self.period))
        # A command cannot show in the very measurement from which it is computed.
        whole += (np.exp(-s) - 1)[:, None, None] * self._direct
        outputs, inputs = np.transpose(self.pairs)
        return whole[:, outputs][:, :, inputs]

    def peak_sensitivities(self, gains: Array) -> Array:
        """On the model, shape (..., loops)."""
        loops = self._open_loops(gains, 1j * self.angles, self.response)
        return np.asarray(1 / np.abs(1 + loops).min(axis=(0, 1, -2)))

    def distances(self, gains: Array) -> Array:
        """How near any allowed plant comes to -1, shape (...). It is 0 if one is unstable."""
        control = self._control(gains, self._contour, 0.5)[..., None, :, None, :]
        loops = self._plants * control
        alone = 1 + np.diagonal(loops, axis1=-2, axis2=-1)
        stable = np.ones(gains.shape[:-2], dtype=bool)
        difference = alone[..., 0]
        if (count := len(self.pairs)) > 1:
            stable &= (_turns(np.moveaxis(alone, -1, -2)) >= 0).all(axis=(-1, -2))
            difference = np.linalg.det(np.eye(count) + loops)
        stable &= (_turns(difference) == self._unstable).all(axis=-1)
        return np.asarray(np.abs(alone).min(axis=(-1, -2, -3)) * stable)

    def margins(self, gains: Array) -> list[Margins]:
        """Of each loop, on a fine grid."""
        angles = _angles(self.model.matrices.poles(), 8000)
        loops = self._open_loops(gains, 1j * angles, self.at(1j * angles))
        hertz = angles / (2 * np.pi * self.period)
        margins = []
        for own in np.moveaxis(loops, -1, 0):
            each = np.array([_margins(loop, hertz) for loop in own.reshape(-1, len(angles))])
            margins.append(
                Margins(*each[:, :2].min(axis=0).tolist(), *each[:, 2:].max(axis=0).tolist())
            )
        return margins

    def sensitivities(self, gains: Array) -> Array:
        """|S| of each loop at `angles`, the worst of its cases: shape (F, loops)."""
        loops = self._open_loops(gains, 1j * self.angles, self.response)
        return np.asarray(1 / np.abs(1 + loops).min(axis=(0, 1)))

    def relative_gains(self, hertz: float) -> Complex:
        """Each loop's gain alone, over its gain while the others hold their outputs."""
        plant = self.at(np.array([2j * np.pi * hertz * self.period]))[0]
        plant /= np.abs(plant).max(axis=1, keepdims=True)
        plant /= np.abs(plant).max(axis=0)
        return np.asarray(plant.diagonal() * np.linalg.pinv(plant).diagonal())

    def steps(
        self, gains: Array, samples: int, feedforward: Array | float = 0.0, commands: bool = False
    ) -> tuple[Array, Array]:
        """Times, and the outputs or the commands after a step of each reference: (N, loops, loops).

        The z-transform is inverted by an FFT on a circle that damps what would wrap around, so the
        cost depends neither on the model's order nor on its dead time. `samples` is a power of 2.
        """
        count = min(samples, BINS)
        if samples not in self._spectra:
            s = (6 + 1j * np.pi * np.arange(count + 1) * 2) / (2 * samples)
            self._spectra[samples] = s, self.at(s)
        s, plant = self._spectra[samples]
        control, eye = self._control(gains, s, 0.5), np.eye(len(self.pairs))
        drive = (control + feedforward)[:, None, :]
        loop = eye + plant * control[:, None, :]
        closed = plant * drive / loop if len(eye) == 1 else np.linalg.solve(loop, plant * drive)
        if commands:
            closed = eye * drive - control[:, :, None] * closed
        weights = 1 / (1 - np.exp(-s)) * count / samples
        if count < samples:  # Lanczos's factors keep the missing frequencies from ringing
            weights *= np.sinc(np.arange(count + 1) / count)
        damped = np.fft.irfft(closed * weights[:, None, None], axis=0)[:count]
        shares = np.arange(count) / count
        return shares * samples * self.period, damped * np.exp(3 * shares)[:, None, None]

    def _control(self, gains: Array, s: Complex, present: float) -> Complex:
        """Shape (..., F, loops). `present` is the share of the present error in the integral."""
        change = (1 - np.exp(-s)) / self.period
        terms = np.array([np.ones_like(s), 1 / change - (1 - present) * self.period, change])
        return np.asarray((gains @ terms).swapaxes(-1, -2))

    def _open_loops(self, gains: Array, s: Complex, plant: Complex) -> Complex:
        """Shape (others open or closed, either integral, ..., F, loops)."""
        control = np.array([self._control(gains, s, present) for present in (0, 1)])
        alone = control * np.diagonal(plant, axis1=1, axis2=2)
        if len(self.pairs) == 1:
            return np.asarray(alone[None])
        sensitivity = np.linalg.inv(np.eye(len(self.pairs)) + plant * control[..., None, :])
        return np.array([alone, 1 / np.diagonal(sensitivity, axis1=-2, axis2=-1) - 1])


def _angles(poles: Complex, count: int, pace: float = 0.0) -> Array:
    """Radians per sample, closer together around each resonance, which may be off by `pace`."""
    sharp = np.log(poles[(poles.imag > 0) & (np.abs(poles) > 0.5)])
    sharp = sharp[np.abs(sharp.real) < 0.2 * sharp.imag]
    widths = np.tan(np.linspace(-1.4, 1.4, count // 20 | 1))
    near = sharp.imag[:, None] + np.outer(np.abs(sharp.real) + 1e-6, widths)
    near = np.outer(near, (1 + pace) ** np.arange(-1, 2)).ravel()
    # The decades far under any crossover need few.
    spread = np.pi * 10 ** (-6 * np.linspace(0, 1, count) ** 1.5)
    return np.unique(np.r_[spread, near[(near > 0) & (near < np.pi)]])


def _warps(step: Array, error: float) -> tuple[float, float]:
    """The samples of delay, and the share of slowing, that put a step response off by `error`."""
    times = np.arange(float(len(step)))

    def miss(amount: float, lateness: Array | float) -> float:
        warped = np.interp(times - amount * lateness, times, step, left=0.0)
        return float(np.linalg.norm(warped - step) / np.linalg.norm(step) - error)

    def amount(lateness: Array | float, most: float = 0.5) -> float:
        if miss(most, lateness) < 0:
            return most if error else 0.0
        return float(brentq(miss, 0, most, (lateness,), xtol=1e-5))

    return amount(len(step)) * len(step), amount(times)


def _turns(differences: Complex) -> Array:
    """The half turns around 0 along the last axis: by Nyquist, the unstable poles that are gone."""
    angles = np.angle(differences[..., 1:] * differences[..., :-1].conj())
    return np.asarray(np.round(angles.sum(axis=-1) / np.pi))


def _margins(loop: Complex, hertz: Array) -> Margins:
    def crossings(values: NDArray[Any], of: Complex | Array) -> Complex:
        at = np.flatnonzero(values[:-1] * values[1:] < 0)
        return np.asarray(
            of[at] + (of[at + 1] - of[at]) * values[at] / (values[at] - values[at + 1])
        )

    # At the Nyquist frequency the loop is real too.
    real = np.r_[crossings(loop.imag, loop).real, loop[-1].real]
    gain = (-1 / real[(real < 0) & (real > -1)]).min(initial=math.inf)
    phases = np.degrees(np.abs(np.angle(-crossings(np.abs(loop) - 1, loop))))
    crossover = crossings(np.abs(loop) - 1, hertz).max(initial=0.0)
    return Margins(
        gain, phases.min(initial=180.0), 1 / np.abs(1 + loop).min(), float(crossover.real)
    )
