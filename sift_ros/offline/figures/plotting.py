"""What all figures share. They are drawn without a display."""

import warnings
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
        each.set_prop_cycle(color=COLOURS)
        each.grid(alpha=0.25)
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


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
    with replacing(path) as partial, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about glyphs that the font lacks, and empty log axes
        figure.savefig(partial, format="png", dpi=110, metadata={"Software": SIGNATURE})
