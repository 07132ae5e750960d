"""A run of any length, condensed to what a figure can show, and that figure."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from sift_ros.core.checks import Array
from sift_ros.offline.figures import plotting
from sift_ros.pipeline import Estimate, Estimator, Status, Trust
from sift_ros.pipeline.monitoring.quality import ModelInUse
from sift_ros.pipeline.monitoring.quantities import NamedQuantity
from sift_ros.pipeline.monitoring.spectrum import spectrum_of

_MAX_LINES, _MAX_PANELS, _MAX_SIGNALS = 6, 8, 6
SHADES = {Trust.TRUSTED: "#009E73", Trust.POOR: "#D55E00"}
_SHADE_ALPHA = 0.1
_STYLES: dict[str, Any] = {"long-memory estimate": ":", "quick estimate": "--"}
# The first estimates come from a wide prior, and would flatten the rest.
_START = 0.1


class _Bucket(NamedTuple):
    end: int
    low: Array
    """Of theta, the innovation's size, the rank, whether it was an outlier, and the signals."""
    high: Array
    eigenvalues: Array
    bounds: tuple[float, float]
    seconds: float
    theta: Array
    latest_theta: Array
    trust: Trust


class _ModelAt(NamedTuple):
    end: int
    seconds: float
    quantities: list[NamedQuantity]
    error_bound: tuple[float, ...]


class Trace:
    """Keeps the extremes of each stretch of samples, so that no spike falls between two points.

    Args:
        signals: The names of the values that come with each estimate.
    """

    def __init__(self, estimator: Estimator, signals: Sequence[str] = ()) -> None:
        self._estimator, self._signals = estimator, signals
        # Each bucket costs a decomposition of P.
        self._capacity = 2048 if estimator.core.num_parameters <= 100 else 64
        self._buckets: list[_Bucket] = []
        self._rows: list[list[float]] = []
        self._stride, self._count = 1, 0
        self._time: float | None = None
        self._seconds, self._trust = 0.0, Trust.LEARNING
        self._models: list[_ModelAt] = []

    def add(
        self,
        estimate: Estimate,
        time: float | None = None,
        values: Sequence[float] = (),
        trust: Trust = Trust.LEARNING,
    ) -> None:
        """Take the estimator's latest estimate."""
        if time is not None:
            self._seconds += max(0.0, time - (time if self._time is None else self._time))
            self._time = time
        error = max(map(abs, estimate.innovation.tolist()))
        extras = [error, estimate.rank, estimate.status is Status.OUTLIER]
        self._rows.append(
            [*estimate.theta.tolist(), *extras, *(values or estimate.measurement[:1])]
        )
        self._count, self._trust = self._count + 1, trust
        if self._count % self._stride == 0:
            self._close_bucket()
        elif len(self._rows) == 64:
            self._rows = [np.min(self._rows, axis=0).tolist(), np.max(self._rows, axis=0).tolist()]

    def add_model(self, model: ModelInUse) -> None:
        """Take the model to use from the latest estimate on."""
        shown = model.quantities[: _MAX_PANELS * _MAX_LINES]
        self._models.append(_ModelAt(self._count, self._seconds, shown, model.error_bound))
        if len(self._models) > 2 * self._capacity:
            self._models = self._models[::2]

    def draw(self, path: Path, title: str, period: float | None = None) -> None:
        """The signals and what the model makes of them, beside theta, the innovation and P."""
        if self._rows:
            self._close_bucket()
        ends, low, high, eigenvalues, bounds, seconds, thetas, quick, trust = map(
            np.array, zip(*self._buckets, strict=True)
        )
        problem, groups = self._estimator.problem, self._groups()
        x = seconds if self._seconds else ends * (period or 1)
        twice, both = np.repeat(x, 2), np.stack([low, high], axis=1).reshape(2 * len(x), -1)
        signals = self._signals[:_MAX_SIGNALS] or ["measurement, first row"]
        shown = self._models[0].quantities if self._models else []
        kinds = list(dict.fromkeys((each.kind, each.unit) for each in shown))
        if not problem.model.row_names or len(kinds) > _MAX_LINES:
            kinds = []  # they would repeat theta, in too many panels
        newest = {
            style: [problem.model.quantities(theta, period) for theta in each if kinds]
            for style, each in zip(_STYLES.values(), (thetas, quick), strict=True)
        }
        at = np.array([x.seconds if self._seconds else x.end * (period or 1) for x in self._models])

        counts = len(signals) + len(kinds) + bool(self._models), len(groups) + 3
        figure, (left, right) = plotting.columns(counts, size=(17, 1 + 1.7 * max(counts)))
        for i, (axes, name) in enumerate(zip(left, signals, strict=False)):
            axes.plot(twice, both[:, problem.n + 3 + i], linewidth=0.7)
            axes.set_ylabel("value")
            axes.set_title(plotting.literal(name), loc="left", fontsize="small")
        for axes, (kind, unit) in zip(left[len(signals) :], kinds, strict=False):
            label = f"{kind} ({unit})" if unit else kind
            own = [[x for x in each.quantities if x.kind == kind] for each in self._models]
            _draw_bands(axes, at, own, label, x, newest)
        allowed = 100 - self._estimator.settings.min_fit
        if self._models:
            _draw_bound(left[-1], at, self._models, problem.model.row_names, allowed)
        for axes, group in zip(right, groups, strict=False):
            _draw_lines(axes, twice, both[:, group], [problem.names[i] for i in group], "theta")
            for line, own in zip(list(axes.lines), quick[:, group].T, strict=True):
                axes.plot(x, own, _STYLES["quick estimate"], color=line.get_color(), linewidth=0.6)
        _draw_innovation(right[-3], x, high[:, problem.n], high[:, problem.n + 2])
        right[-2].plot(twice, both[:, problem.n + 1], linewidth=0.7)
        right[-2].set(ylabel="excited directions", ylim=(-0.3, high[:, problem.n + 1].max() + 0.5))
        right[-2].yaxis.get_major_locator().set_params(integer=True)
        _draw_covariance(right[-1], x, eigenvalues, bounds)

        for axes in left[-1], right[-1]:
            axes.set_xlabel("time (s)" if self._seconds or period else "sample")
        _shade(figure, [*left, *right], x, trust)
        drawn = sum(map(len, groups))
        part = f" (the first {drawn} of {problem.n} parameters)" if drawn < problem.n else ""
        figure.suptitle(plotting.literal(title) + part)
        plotting.save(figure, path)

    def _groups(self) -> list[list[int]]:
        """The parameters of each panel. No panel mixes two outputs of a model."""
        problem = self._estimator.problem
        blocks = np.arange(problem.n).reshape(problem.blocks or 1, -1)
        per_block = -(-blocks.shape[1] // _MAX_LINES)
        groups = [group.tolist() for block in blocks for group in np.array_split(block, per_block)]
        return groups[:_MAX_PANELS]

    def _close_bucket(self) -> None:
        estimator = self._estimator
        low, high = np.min(self._rows, axis=0), np.max(self._rows, axis=0)
        spectrum = spectrum_of(estimator.core.covariance_root, estimator.scaling.copies)
        state = estimator.covariance_bounds, self._seconds, estimator.theta, estimator.latest_theta
        self._buckets.append(
            _Bucket(self._count, low, high, spectrum.eigenvalues, *state, self._trust)
        )
        self._rows = []
        if len(self._buckets) == self._capacity:
            self._stride *= 2
            self._buckets = [
                second._replace(
                    low=np.minimum(first.low, second.low), high=np.maximum(first.high, second.high)
                )
                for first, second in zip(self._buckets[::2], self._buckets[1::2], strict=True)
            ]


def _draw_lines(
    axes: Any, x: Array, values: Array, names: list[str], label: str, **style: str
) -> None:
    for column, name in zip(values.T, names, strict=True):
        axes.plot(x, column, linewidth=1, label=plotting.literal(name, 44), **style)
    if limits := _limits(values, 0.0):
        axes.set_ylim(*limits)
    axes.set_ylabel(plotting.literal(label))
    plotting.legend_beside(axes)


def _limits(values: Array, clip: float) -> tuple[float, float] | None:
    """`clip` is the share of the values that may lie outside at each end."""
    settled = values[int(_START * len(values)) :]
    settled = settled[np.isfinite(settled)]
    if not settled.size:
        return None
    low, high = np.quantile(settled, [clip, 1 - clip])
    # The start is left out only where it is wild.
    tame = values[np.abs(values) <= 1.5 * max(abs(low), abs(high))]
    low, high = tame.min(initial=low), tame.max(initial=high)
    margin = 0.15 * max(high - low, 0.3 * abs(high)) or 1.0
    return low - margin, high + margin


def _draw_bands(
    axes: Any,
    at: Array,
    quantities: list[list[NamedQuantity]],
    label: str,
    x: Array,
    newest: dict[str, list[dict[str, dict[str, float]]]],
) -> None:
    """Those of the model in use with their 95% errors, over the estimates' in their styles."""
    names = [each.name for each in quantities[0][:_MAX_LINES]]
    both = np.array([[(y.value, y.error) for y in each[:_MAX_LINES]] for each in quantities])
    values, errors = both[..., 0], np.where(np.isfinite(both[..., 1]), both[..., 1], np.nan)
    latest = np.array(
        [
            [[each.get(label, {}).get(name, np.nan) for name in names] for each in own]
            for own in newest.values()
        ]
    )
    _draw_lines(axes, at, values, names, label, drawstyle="steps-post")
    limits = _limits(values, 0.0)
    for line, value, error, own in zip(list(axes.lines), values.T, errors.T, latest.T, strict=True):
        colour = line.get_color()
        axes.fill_between(
            at, value - error, value + error, step="post", color=colour, alpha=0.25, lw=0
        )
        for style, series in zip(newest, own.T, strict=True):
            axes.plot(x, series, style, color=colour, linewidth=0.8)
    if others := _limits(latest.swapaxes(0, 1), 0.05):
        limits = min(others[0], (limits or others)[0]), max(others[1], (limits or others)[1])
    if limits:
        axes.set_ylim(*limits)


def _draw_bound(
    axes: Any, at: Array, models: list[_ModelAt], names: Sequence[str], allowed: float
) -> None:
    bounds = [
        each.error_bound[:_MAX_LINES] if names else [max(each.error_bound)] for each in models
    ]
    for column, name in zip(np.minimum(bounds, 100).T, names or ["worst row"], strict=False):
        axes.step(at, column, where="post", linewidth=1, label=plotting.literal(name, 44))
    axes.axhline(allowed, color="grey", linestyle="--", linewidth=0.8, label="100 - min_fit")
    axes.set_yscale("symlog", linthresh=1)
    axes.set(ylabel="error bound (%)", ylim=(0, 120))
    axes.set_yticks([0, 1, 3, 10, 30, 100], ["0", "1", "3", "10", "30", "100+"])
    plotting.legend_beside(axes)


def _draw_innovation(axes: Any, x: Array, sizes: Array, outliers: Array) -> None:
    axes.plot(x, sizes, linewidth=0.7, label="largest row")
    if (gated := outliers > 0).any():
        axes.plot(x[gated], sizes[gated], "x", markersize=4, label="outlier")
    # Logarithmic above the usual size, so that one spike does not flatten the rest.
    usual = 10 ** np.ceil(np.log10(np.quantile(sizes[sizes > 0], 0.75))) if sizes.any() else 1.0
    axes.set_yscale("symlog", linthresh=max(usual, 1e-6 * sizes.max()))
    axes.set(ylabel="|innovation|", ylim=(0, max(usual, 2 * sizes.max())))
    plotting.legend_beside(axes)


def _draw_covariance(axes: Any, x: Array, eigenvalues: Array, bounds: Array) -> None:
    axes.plot(x, eigenvalues, color=plotting.COLOURS[0], linewidth=0.6)
    axes.lines[0].set_label("eigenvalues")
    axes.plot(x, bounds, "--", color=plotting.COLOURS[1])
    axes.lines[-1].set_label("guaranteed bounds")
    axes.set(yscale="log", ylabel="P, scaled units")
    plotting.legend_beside(axes)


def _shade(figure: Any, panels: list[Any], x: Array, trust: Array) -> None:
    start = 0
    for verdict, run in itertools.groupby(trust.tolist()):
        end = start + len(list(run))
        for axes in panels if verdict in SHADES else ():
            span = x[start], x[min(end, len(x) - 1)]
            axes.axvspan(*span, color=SHADES[verdict], alpha=_SHADE_ALPHA, linewidth=0)
        start = end
    keys: list[Any] = [
        Patch(
            facecolor=SHADES.get(each, "white"),
            edgecolor="grey",
            alpha=0.3,
            label=each.name.lower(),
        )
        for each in Trust
    ]
    keys += [
        Patch(facecolor="grey", alpha=0.4, label="95% error of the model in use"),
        *(Line2D([], [], color="grey", linestyle=x, label=name) for name, x in _STYLES.items()),
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=6, frameon=False)
