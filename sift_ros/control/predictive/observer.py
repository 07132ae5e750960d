"""Estimates the outputs without their noise, and the disturbance that makes control offset-free.

    y[k] = A_1 y[k-1] + ... + B_0 v[k-d] + ... + disturbance[k]

The disturbance has a lasting part for each output (Pannocchia and Rawlings, "Disturbance models
for offset-free model-predictive control", 2003). It enters ahead of the dynamics, as a load does,
so it serves integrators too. It also stands for the model's offset.
"""

import dataclasses

import numpy as np
import scipy.linalg

from sift_ros.core.checks import Array
from sift_ros.pipeline.models.arx.plant import PlantModel

# The filter follows the measurements up to this many radians in a response time, and takes what
# is slower than the second number for a lasting disturbance.
_BANDWIDTH, _DISTURBANCE_BANDWIDTH = 0.5, 0.37
# Disturbances that no input could cause are this small against loads: just enough for the filter
# to exist. A combination of inputs counts with at least the second share of their own gains.
_OTHER_DISTURBANCES, _WEAK_LOAD = 1e-5, 0.15


def as_seen_in_the_loop(model: PlantModel, gain_multiple: float = 1.0) -> PlantModel:
    """The linear part without its offset, with at least one output lag and one sample of delay.

    A controller measures before it commands. So what a model passes on at once, B_0 v[k], it sees
    of the command before: it sees y - B_0 (v[k] - v[k-1]).
    """
    a, b = model.matrices.a, gain_multiple * model.matrices.b
    delays = np.array(model.structure.delays)
    p, at_once = b.shape[1], delays == 0
    if at_once.any():
        b = np.pad(b, ((0, max(len(a) + 2 - len(b), 0)), (0, 0), (0, 0)))
        unseen = np.concatenate([np.eye(p)[None], -a]) @ (b[0] * at_once)
        b[: len(unseen)] -= unseen
        b[1 : len(unseen) + 1] += unseen
        b = np.where(at_once, np.roll(b, -1, axis=0), b)
    a = a if len(a) else np.zeros((1, p, p))
    structure = dataclasses.replace(
        model.structure,
        output_lags=len(a),
        input_lags=len(b),
        delay=tuple(np.maximum(delays, 1).tolist()),
        offset=False,
    )
    return PlantModel(structure, np.hstack([*a, *b]).ravel(), model.period)


def kalman_gain(model: PlantModel, response_times: Array, scales: Array, span: Array) -> Array:
    """The steady gain from an innovation to the state: shape (na + nb + 1, p, p).

    The noise model is a tuning device: against unit measurement noise, it puts each output's
    crossover where its response time, in samples, asks for it.
    """
    a, b = model.matrices.a * scales / scales[:, None], model.matrices.b * span / scales[:, None]
    lags, p, _ = a.shape
    corners, drifts = _BANDWIDTH / response_times, _DISTURBANCE_BANDWIDTH / response_times
    # A(z) and the response at each output's corner. Off the unit circle, a resonance makes no peak.
    back = np.exp(-np.outer(corners * np.exp(1j * np.pi / 3), np.arange(max(lags + 1, len(b)))))
    loops = np.eye(p) - np.tensordot(back[:, 1 : lags + 1], a, 1)
    responses = np.linalg.solve(loops, np.tensordot(back[:, : len(b)], b, 1))
    around, drive = np.einsum("iij->ij", responses), np.einsum("jij->ij", loops)
    around, drive = np.array([around.real, around.imag]), np.hstack([drive.real, drive.imag])

    # A load enters through B, so that a mode which the inputs hardly drive is hardly corrected.
    taps = np.concatenate([b, np.zeros_like(b[:1])])
    passing = taps @ _whitening(around)
    lasting = np.cumsum(taps, axis=0) @ _whitening(around / drifts[:, None])
    other = np.tile(_OTHER_DISTURBANCES * drive * np.tile(drifts, 2), (len(taps), 1, 1))
    coming = np.concatenate([passing, lasting, other], axis=2).reshape(len(taps) * p, -1)
    noise = np.vstack([np.zeros((lags * p, coming.shape[1])), coming])

    size, first = len(noise), lags * p
    motion = scipy.linalg.block_diag(np.eye(first, k=-p), np.eye(size - first, k=p))
    motion[:p, : first + p], motion[-p:, -p:] = np.hstack([*a, np.eye(p)]), np.eye(p)
    noise = motion @ noise  # a load acts from the very next sample
    # Past outputs are all but equal when sampling is fast; their scaled differences are not.
    differences = scipy.linalg.invpascal(lags, "lower", exact=False)
    per_sample = np.concatenate([corners**lag for lag in range(lags)])
    basis = scipy.linalg.block_diag(
        np.kron(differences, np.eye(p)) / per_sample[:, None],
        np.diag(np.tile(1 / np.linalg.norm(drive, axis=1), len(taps))),
    )
    inverse = np.linalg.inv(basis)
    motion, noise = basis @ motion @ inverse, basis @ noise
    with np.errstate(invalid="ignore"):  # SciPy's balancing casts large scales that it never uses
        covariance = scipy.linalg.solve_discrete_are(
            motion.T, np.eye(size, p), noise @ noise.T, np.eye(p)
        )
    gain = inverse @ np.linalg.solve(covariance[:p, :p] + np.eye(p), covariance[:p]).T
    return np.asarray(gain.reshape(-1, p, p) * scales[:, None] / scales)


def _whitening(responses: Array) -> Array:
    """Mixes unit noises into inputs that give each output about unit size."""
    rows = responses.reshape(-1, responses.shape[2])
    own = np.linalg.norm(rows, axis=0)
    floor = np.diag(_WEAK_LOAD * np.maximum(own, _WEAK_LOAD * own.max()))
    return np.asarray(np.linalg.inv(np.linalg.qr(np.vstack([rows, floor]), "r")))


class DisturbanceObserver:
    """A steady-state Kalman filter. It starts as if the plant had settled at these values."""

    def __init__(self, model: PlantModel, outputs: Array, effects: Array) -> None:
        a, b, delays = model.matrices.a, model.matrices.b, np.array(model.structure.delays)
        self._model, self._lags = model, len(a)
        self._state = np.tile(outputs, (len(a) + len(b) + 1, 1))
        """The outputs, newest first, and then the coming disturbances, of which the last stays."""
        self._effects = np.tile(effects, (delays.max() + len(b) - 1, 1))
        """Newest first."""
        # For each sample ahead and each of B's terms, which past effect it takes.
        ahead = np.arange(coming_samples(model))[:, None, None]
        ages = np.maximum(delays - 1 + np.arange(len(b))[:, None] - ahead, 0)
        self._taps = (ages * len(delays) + np.arange(len(delays))).reshape(len(ahead), -1)
        self._usual = self._regressor()
        """The regressor, averaged over about as long as the disturbance is."""
        self._state[self._lags :] -= _rows(model) @ self._usual
        self.explained = np.zeros(len(outputs))
        """The load that new models have taken over."""

    @property
    def outputs(self) -> Array:
        """The newest estimate."""
        return np.array(self._state[0])

    @property
    def load(self) -> Array:
        """The lasting disturbance, as it enters each output's equation."""
        return np.array(self._state[-1])

    def take_model(self, model: PlantModel) -> None:
        """The disturbance gives up what the new model explains, so predictions do not jump."""
        explained = (_rows(model) - _rows(self._model)) @ self._usual
        self._state[self._lags :] -= explained
        self._model, self.explained = model, self.explained + explained

    def predict(self, effects: Array, response_time: float) -> None:
        """Go on by one sample, over which the linear part got `effects`."""
        self._effects[1:], self._effects[0] = self._effects[:-1], effects
        regressor = self._regressor()
        self._usual += (regressor - self._usual) / (1 + response_time / _DISTURBANCE_BANDWIDTH)
        past, coming = self._state[: self._lags], self._state[self._lags :]
        past[1:] = past[:-1]
        past[0] = _rows(self._model) @ regressor + coming[0]
        coming[:-1] = coming[1:]

    def correct(self, measured: Array, gain: Array) -> None:
        """Take a measurement."""
        self._state += gain @ (measured - self._state[0])

    def forcing(self, held: Array) -> Array:
        """What makes A's recursion, from rest, give the outputs from now on under `held` effects.

        The shape is (1 + `coming_samples`, p), and the last row goes on for ever.
        """
        a, rows, state = self._model.matrices.a, _rows(self._model), self._state
        effects = np.concatenate([held, self._effects.ravel()])
        forcing = effects[self._taps] @ rows[:, len(a) * len(rows) :].T + state[-1]
        forcing[: len(state) - len(a)] += state[len(a) :] - state[-1]
        for lag, outputs in enumerate(state[1 : len(a)], 1):
            forcing[: len(a) - lag] += a[lag:] @ outputs
        return np.concatenate([state[:1], forcing])

    def _regressor(self) -> Array:
        effects = self._effects.ravel()[self._taps[0]]
        return np.concatenate([self._state[: self._lags].ravel(), effects])


def coming_samples(model: PlantModel) -> int:
    """After this many, neither past outputs nor past inputs appear in the model's equation."""
    structure = model.structure
    return max(structure.output_lags, max(structure.delays) + structure.input_lags)


def _rows(model: PlantModel) -> Array:
    return model.theta.reshape(len(model.structure.outputs), -1)
