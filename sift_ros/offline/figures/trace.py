"""A run of any length, condensed to what a figure can show, and that figure."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.offline.figures import plotting
from sift_ros.pipeline import Estimate, Estimator, Status
from sift_ros.pipeline.monitoring.spectrum import spectrum_of

_MAX_LINES, _MAX_PANELS = 6, 12


class _Bucket(NamedTuple):
    end: int
    low: Array
    """Of theta, then of the innovation's size, the rank, and whether the sample was an outlier."""
    high: Array
    eigenvalues: Array
    bounds: tuple[float, float]


class Trace:
    """Keeps the extremes of each stretch of samples, so that no spike falls between two points."""

    def __init__(self, estimator: Estimator) -> None:
        self._estimator = estimator
        # Each bucket costs a decomposition of P.
        self._capacity = 2048 if estimator.core.num_parameters <= 100 else 64
        self._buckets: list[_Bucket] = []
        self._rows: list[Array] = []
        self._stride, self._count = 1, 0

    def add(self, estimate: Estimate) -> None:
        """Take the estimator's latest estimate."""
        extras = np.abs(estimate.innovation).max(), estimate.rank, estimate.status is Status.OUTLIER
        self._rows.append(np.concatenate((estimate.theta, extras)))
        self._count += 1
        if self._count % self._stride == 0:
            self._close_bucket()
        elif len(self._rows) == 64:
            self._rows = [np.min(self._rows, axis=0), np.max(self._rows, axis=0)]

    def draw(self, path: Path, title: str) -> None:
        """Theta, the innovation, the rank, and the eigenvalues of P between their bounds."""
        if self._rows:
            self._close_bucket()
        ends, low, high, eigenvalues, bounds = map(np.array, zip(*self._buckets, strict=True))
        x, both = np.repeat(ends, 2), np.stack([low, high], axis=1).reshape(2 * len(ends), -1)
        names, groups = self._estimator.problem.names, self._groups()
        rows = len(groups) + 3
        figure, axes = plotting.panels(rows, size=(12, 0.6 + 1.75 * rows), sharex=True)
        *theta_axes, innovation, rank, covariance = axes[:, 0]
        shown = sum(map(len, groups))
        part = f" (the first {shown} of {len(names)} parameters)" if shown < len(names) else ""
        figure.suptitle(plotting.literal(title) + part)

        for each, group in zip(theta_axes, groups, strict=True):
            for i in group:
                each.plot(x, both[:, i], linewidth=1, label=plotting.literal(names[i]))
            each.set_ylabel("theta")
            plotting.legend_beside(each)
        innovation.plot(ends, high[:, -3], linewidth=0.7, label="largest row")
        if (gated := high[:, -1] > 0).any():
            innovation.plot(ends[gated], high[gated, -3], "x", markersize=4, label="outlier")
        # Logarithmic above the usual size, so that one spike does not flatten the rest.
        sizes = high[high[:, -3] > 0, -3]
        usual = 10 ** np.ceil(np.log10(np.quantile(sizes, 0.75))) if sizes.size else 1.0
        innovation.set_yscale("symlog", linthresh=max(usual, 1e-6 * high[:, -3].max()))
        innovation.set(ylabel="|innovation|", ylim=(0, max(usual, 2 * high[:, -3].max())))
        rank.plot(x, both[:, -2], linewidth=0.7)
        rank.set(ylabel="rank q", ylim=(-0.3, high[:, -2].max() + 0.5))
        rank.yaxis.get_major_locator().set_params(integer=True)
        covariance.plot(ends, eigenvalues, color=plotting.COLOURS[0], linewidth=0.6)
        covariance.lines[0].set_label("eigenvalues")
        covariance.plot(ends, bounds, "--", color=plotting.COLOURS[1])
        covariance.lines[-1].set_label("bounds (Theorem 3)")
        covariance.set(yscale="log", ylabel="P, scaled units", xlabel="sample")
        plotting.legend_beside(innovation)
        plotting.legend_beside(covariance)
        plotting.save(figure, path)

    def _groups(self) -> list[list[int]]:
        """The parameters of each panel. No panel mixes two outputs of a model."""
        problem = self._estimator.problem
        outputs = len(problem.structure.outputs) if problem.structure else 1
        blocks = np.arange(problem.n).reshape(outputs, -1)
        per_block = -(-blocks.shape[1] // _MAX_LINES)
        groups = [group.tolist() for block in blocks for group in np.array_split(block, per_block)]
        return groups[:_MAX_PANELS]

    def _close_bucket(self) -> None:
        state = self._estimator.core.snapshot()
        low, high = np.min(self._rows, axis=0), np.max(self._rows, axis=0)
        eigenvalues = spectrum_of(state.covariance_root, self._estimator.scaling.copies).eigenvalues
        self._buckets.append(_Bucket(self._count, low, high, eigenvalues, state.bounds))
        self._rows = []
        if len(self._buckets) == self._capacity:
            self._stride *= 2
            self._buckets = [
                second._replace(
                    low=np.minimum(first.low, second.low), high=np.maximum(first.high, second.high)
                )
                for first, second in zip(self._buckets[::2], self._buckets[1::2], strict=True)
            ]
