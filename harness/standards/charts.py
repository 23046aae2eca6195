"""The look that charts share."""

from typing import Any

from matplotlib.figure import Figure

from gridproof.standards.svg import svg_text

BLUE, ORANGE, GREEN, PURPLE, GREY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "0.5"


def new_axes(label: str, height: float = 3.2) -> tuple[Figure, Any]:
    axes = (figure := Figure(figsize=(10, height), layout="constrained")).subplots()
    axes.set_ylabel(label)
    axes.grid(axis="y", color="0.9")
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def finished(figure: Figure) -> str:
    if len(figure.axes[0].get_legend_handles_labels()[0]) > 1:
        figure.legend(loc="outside upper right", ncols=5, frameon=False)
    return svg_text(figure)
