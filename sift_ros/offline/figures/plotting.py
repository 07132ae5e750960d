"""What all figures share. They are drawn without a display."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from sift_ros.offline.outputs import SIGNATURE
from sift_ros.pipeline.state.atomic import replacing

# Okabe and Ito's palette, which stays distinct for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#666666", "#000000")


def panels(rows: int, columns: int = 1, *, size: tuple[float, float], **options: Any) -> Any:
    """A figure of `size` inches, and its 2-D array of axes."""
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **options)
    for each in axes.flat:
        _style(each)
    return figure, axes


def columns(
    counts: Sequence[int], *, size: tuple[float, float], widths: Sequence[float] | None = None
) -> Any:
    """A figure with this many axes in each column, and those axes.

    Those of a column are on one x axis. If `widths` are given, only those of the first are.
    """
    figure = Figure(figsize=size, layout="constrained")
    grid = figure.add_gridspec(1, len(counts), width_ratios=widths and widths[: len(counts)])
    stacks = [
        list(grid[i].subgridspec(count, 1).subplots(squeeze=False, sharex=not (i and widths))[:, 0])
        for i, count in enumerate(counts)
    ]
    for each in figure.axes:
        _style(each)
    return figure, stacks


def _style(axes: Any) -> None:
    axes.set_prop_cycle(color=COLOURS)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)


def literal(name: str, longest: int = 70) -> str:
    """A user's name as a label: Matplotlib reads $...$ as a formula and hides a leading _."""
    if len(name) > longest:
        name = f"{name[: longest // 2]}...{name[-longest // 2 + 3 :]}"
    return (" " if name.startswith("_") else "") + name.replace("$", r"\$")


def legend_beside(axes: Any) -> None:
    """A legend that covers no data."""
    axes.legend(loc="center left", bbox_to_anchor=(1.005, 0.5), fontsize="small", frameon=False)


def save(figure: Figure, path: Path) -> None:
    """Write a PNG, whole or not at all, and signed so that a later run may replace it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as partial, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about glyphs that the font lacks, and empty log axes
        figure.savefig(partial, format="png", dpi=110, metadata={"Software": SIGNATURE})
