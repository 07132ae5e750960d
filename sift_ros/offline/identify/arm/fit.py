"""The empty arm's torque, fitted to a whole run.

The links' deviations and each joint's friction, offset and rotor inertia are linear in the torque.
Many of them act alike, so the fit is drawn towards the URDF, as strongly as predicts best.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sift_ros.core.checks import Array
from sift_ros.offline.errors import InputError
from sift_ros.offline.identify.batch_fit import Comparison
from sift_ros.offline.identify.filtered import (
    HELD_OUT,
    PARTS,
    STUDENT,
    Filter,
    FilteredRun,
    parts_of,
)
from sift_ros.pipeline.error_bound.row_bound import bound_regression
from sift_ros.pipeline.models.arm.model import NOISE, Arm
from sift_ros.pipeline.models.arm.rows import Motion, Tare

_MIN_SECONDS = 3.0
# What is expected of the parameters: a share of a link's mass, at this share of the reach; and
# shares of a joint's strength for viscous and Coulomb friction, offset and rotor inertia.
_MASS_SHARE, _LEVER_SHARE, _DRIVE_SHARES = 0.3, 0.15, (0.1, 0.1, 0.03, 0.02)
_RIDGES = 10.0 ** np.arange(-1.0, 3.5, 0.5)
# A joint's torque must be within this factor of the URDF's, if that has this share of its strength.
_MAX_GAIN, _CLEAR_TORQUE = 1.6, 0.02
# Under this gain an effort does not feel the load, as behind a self-locking gear; or this fit.
_NUMB_GAIN, _NUMB_FIT = 0.25, 50.0
_FAINT = 0.01  # a combination of columns under this share of the strongest is not seen
_ALL = slice(None)


class TareFit:
    """Ridge regression, with each joint weighted by its own error."""

    def __init__(self, arm: Arm, runs: list[FilteredRun], period: float) -> None:
        self._arm, stream, joints = arm, arm.open(period), len(arm.row_names)
        self.seconds = np.zeros((2, joints))
        """For how long each joint has moved either way."""
        self._start = np.append(arm.dynamics.links, np.transpose(arm.tare[1:]))
        row_filter = Filter(period, arm.bandwidth, arm.filter_order)

        def table_of(samples: Array) -> Array:
            motion = stream.motion(samples)
            ways = np.array([motion.direction > 0, motion.direction < 0])
            self.seconds += period * (ways * motion.weight).sum(axis=1)
            return self._table_of(motion)

        # Rows that are an eighth of a cycle apart are still nearly alike.
        step = max(1, int(0.125 / (arm.bandwidth * period * row_filter.stride)))
        found = [
            (time[::step], rows[::step].copy())
            for time, rows in row_filter.rows(runs, stream.span, table_of, chunk=1000)
        ]
        if not found or self.seconds.sum(axis=0).max() < _MIN_SECONDS:
            raise InputError(
                f"the arm moves for less than {_MIN_SECONDS:g} s, faster than model.arm.min_speed; "
                "record a minute in which every joint moves both ways"
            )
        time, table = map(np.concatenate, zip(*found, strict=True))
        self._columns = table[..., :-3]
        self._torque, self._weight, measured = np.moveaxis(table[..., -3:], -1, 0)
        self._unexplained = self._torque - self._columns @ self._start
        self._parts = parts_of(np.square(self._weight).sum(axis=1))
        self.gains = self._gains()
        """Each joint's torque for one unit of the URDF's; NaN where the run does not show that."""
        self.is_off = (self.gains < 1 / _MAX_GAIN) | (self.gains > _MAX_GAIN)
        self.numb = np.abs(self.gains) < _NUMB_GAIN
        self.numb &= 2 * self.is_off.sum() < np.isfinite(self.gains).sum()  # else it is the scale
        least = arm.strength * np.where(self.numb, 1.0, 1e-4)
        self._expected, self._noise = (
            self._expected_sizes(),
            np.maximum(NOISE * arm.strength, least),
        )
        for _ in range(3):
            self._weigh()
            self._noise = np.maximum(self._rms(self._errors(range(PARTS))), least)

        held_out = self._held_out = np.isin(self._parts, HELD_OUT)
        errors = self._errors(sorted(set(range(PARTS)) - set(HELD_OUT)))
        self.errors, self.untared_errors = (
            self._rms(x, held_out) for x in (errors, self._unexplained)
        )
        # The figure shows torques as they are, and not faded out by their weights.
        simulated = measured - errors / np.where(self._weight > 0.3, self._weight, np.nan)
        self.comparison = Comparison(time, arm.row_names, measured, simulated, held_out)
        if self.numb.any():  # then a joint that shows no torque of any kind is taken for numb too
            self.numb |= np.isnan(self.gains) & (self.comparison.fit < _NUMB_FIT)
        least = arm.strength * np.where(self.numb, 1.0, NOISE / 2)
        self.scales = np.maximum(2 * self.errors, least)
        """For the rows online. Other motions will not fit as well as this one."""
        self.false_masses = [self._false_mass(each) for each in (self._unexplained, errors)]

    def tare(self) -> Tare:
        """From the whole run."""
        change, count = self._solve(range(PARTS), self._ridge), self._arm.dynamics.links.size
        drives = (self._start + change)[count:].reshape(-1, 4)
        return Tare(change[:count].reshape(-1, 10), *drives.T)

    def drive_errors(self) -> Array:
        """The half-widths of the 95% intervals of each joint's four drive parameters."""
        others = [self._solve([*range(k), *range(k + 1, PARTS)], self._ridge) for k in range(PARTS)]
        # The jackknife cannot see what the ridge has kept at the URDF's value for lack of data.
        gram = self._grams.sum(axis=0)[:-1, :-1]
        kept = np.linalg.inv(np.eye(len(gram)) + gram / self._ridge)
        variance = (PARTS - 1) * np.var(others, axis=0) + self._expected**2 * (kept**2).sum(axis=1)
        return np.asarray(STUDENT * np.sqrt(variance[self._arm.dynamics.links.size :])).reshape(
            -1, 4
        )

    def error_bound(self) -> Array:
        """For each joint, in percent of its torque's RMS; or of its strength, if it has no say."""
        errors, bounds = self._errors(range(PARTS)), []
        least = self._arm.strength * np.where(self.numb, 1.0, _CLEAR_TORQUE)
        sizes = np.maximum(np.sqrt(np.mean((self._torque - errors) ** 2, axis=0)), least)
        for i, columns in enumerate((self._columns * self._expected).swapaxes(0, 1)):
            left, powers, _ = np.linalg.svd(columns, full_matrices=False)
            seen = left[:, None, powers >= _FAINT * powers[0]]  # most columns act alike
            bounds += [bound_regression(np.zeros(seen.shape[2]), seen, errors[:, [i]], sizes[[i]])]
        return np.concatenate([each.percent for each in bounds])

    def _gains(self) -> Array:
        """A gain above 1 is excused as far as a tool that the URDF lacks explains it."""
        arm, count = self._arm, self._arm.dynamics.links.size
        urdf, tool = (
            self._columns[..., :count] @ self._start[:count],
            self._payload_columns()[..., :4],
        )
        parts = np.dstack([self._torque, urdf, tool]) / arm.strength[:, None]
        for i in range(len(arm.strength)):  # only what the drive cannot explain
            drive = self._columns[:, i, count + 4 * i :][:, :4]
            parts[:, i] -= drive @ np.linalg.lstsq(drive, parts[:, i], rcond=1e-8)[0]
        torque, urdf, tool = parts[..., 0], parts[..., 1], parts[..., 2:]
        columns = parts[..., 1:].reshape(-1, 5)
        gain, *lacking = np.linalg.lstsq(columns, torque.ravel(), rcond=1e-3)[0]
        expected = np.array([urdf, urdf + tool @ lacking / gain if gain > 0 else urdf])
        powers = np.square(expected).sum(axis=1) + 1e-30
        gains = (expected * torque).sum(axis=1) / powers
        nearer = np.where(gains[0] - 1 <= np.abs(gains[1] - 1), *gains)
        is_clear = powers[0] > _CLEAR_TORQUE**2 * np.square(self._weight).sum(axis=0) + 1e-20
        return np.where(is_clear, nearer, np.nan)

    def _payload_columns(self) -> Array:
        links = self._columns[..., : self._arm.dynamics.links.size]
        return self._arm.dynamics.of_payload(links.reshape(*links.shape[:2], -1, 10))

    def _table_of(self, motion: Motion) -> Array:
        """For each joint: the links' and drives' columns, the torque and 1, all times its weight;
        and the torque as it is.
        """
        count, joints = motion.torque.shape
        links = self._arm.dynamics.regressors(*motion[:3]).reshape(count, joints, -1)
        drives = np.eye(joints)[:, :, None] * motion.drive_columns()[:, None]
        parts = links, drives.reshape(count, joints, -1), motion.torque, np.ones((count, joints))
        return np.dstack([np.dstack(parts) * motion.weight[..., None], motion.torque])

    def _expected_sizes(self) -> Array:
        arm, lever = self._arm, _LEVER_SHARE * self._arm.dynamics.reach
        masses = _MASS_SHARE * np.maximum(arm.dynamics.links[:, 0], arm.sizes[0])
        links = np.outer(masses, np.repeat([1, lever, lever**2], [1, 3, 6]))
        # A numb joint has next to no weight, and its own parameters are held back as little.
        strength = arm.strength / np.where(self.numb, NOISE, 1.0)
        return np.append(links, np.outer(strength, _DRIVE_SHARES))

    def _weigh(self) -> None:
        rows = np.dstack([self._columns * self._expected, self._unexplained]) / self._noise[:, None]
        parts = (rows[self._parts == part].reshape(-1, rows.shape[-1]) for part in range(PARTS))
        self._grams = np.array([each.T @ each for each in parts])

        def unseen_error(ridge: float) -> float:
            total = 0.0
            for part, gram in enumerate(self._grams):
                change = self._solve([each for each in range(PARTS) if each != part], ridge)
                extended = np.append(change / self._expected, -1.0)
                total += extended @ gram @ extended
            return total

        self._ridge = min(_RIDGES.tolist(), key=unseen_error)

    def _solve(self, parts: Sequence[int], ridge: float) -> Array:
        gram = self._grams[list(parts)].sum(axis=0)
        scaled = np.linalg.solve(gram[:-1, :-1] + ridge * np.eye(len(gram) - 1), gram[:-1, -1])
        return np.asarray(scaled * self._expected)

    def _errors(self, parts: Sequence[int]) -> Array:
        return np.asarray(self._unexplained - self._columns @ self._solve(parts, self._ridge))

    def _rms(self, errors: Array, rows: slice | NDArray[np.bool_] = _ALL) -> Array:
        """For each joint, while it moves."""
        squares, weights = (np.square(each[rows]).sum(axis=0) for each in (errors, self._weight))
        return np.asarray(np.sqrt(squares / np.maximum(weights, 1.0)))

    def _false_mass(self, errors: Array) -> float:
        """Of the payload that would best explain these errors on the held-out part."""
        arm, rows = self._arm, self._held_out
        phi = (self._payload_columns()[rows] * arm.sizes / self.scales[:, None]).reshape(-1, 10)
        y = (errors[rows] / self.scales).ravel()
        return float(np.linalg.solve(phi.T @ phi + 10 * np.eye(10), phi.T @ y)[0] * arm.sizes[0])
