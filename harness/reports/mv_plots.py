"""The pictures of a study, as SVG. Times are drawn as the local clock shows them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import dates

from gridproof.inputs.zones import Zone
from gridproof.standards.charts import BLUE, GREEN, GREY, ORANGE, PURPLE, finished, new_axes
from gridproof.standards.mv.bills import PARTS, Bill
from gridproof.standards.mv.days import DAY, Floats, Span, walls
from gridproof.standards.mv.figures import Timeline

_MOST_STEPS = 4500


def _in_time(axes: Any, edges: Floats, zone: Zone, shaded: Span | None) -> Floats:
    axes.xaxis.set_major_locator(locator := dates.AutoDateLocator())  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.set_xlim(*(days := walls(edges, zone) / DAY)[[0, -1]])
    if shaded:
        axes.axvspan(*walls(np.array(shaded), zone) / DAY, color="#f0e442", alpha=0.3, linewidth=0, label="event")
    return days


def _means(values: Floats, size: int) -> Floats:
    sums, counts = (
        np.add.reduceat(each, np.arange(0, len(values), size))
        for each in (np.nan_to_num(values), np.isfinite(values) * 1.0)
    )
    return np.asarray(sums / np.where(counts > 0, counts, np.nan))


def load_plot(timeline: Timeline, zone: Zone, event: Span | None = None) -> str:
    """Too many intervals to tell apart are drawn as means of 24 hours."""
    edges = timeline.edges
    size = max(round(DAY / (edges[1] - edges[0])), 1) if len(edges) > _MOST_STEPS else 1
    figure, axes = new_axes("kW" if size == 1 else "kW, mean of each day", 3.6)
    days = _in_time(axes, np.append(edges[:-1:size], edges[-1]), zone, event)
    for label, values, colour in (("baseline", timeline.baseline_kw, ORANGE), ("actual", timeline.actual_kw, BLUE)):
        axes.stairs(
            _means(values, size),
            days,
            baseline=None,
            color=colour,
            label=label,
            linewidth=1.4 if len(days) < 800 else 0.7,
        )
    axes.set_ylim(bottom=min(axes.get_ylim()[0], 0))
    return finished(figure)


def running_plot(edges: Floats, steps: Floats, label: str, zone: Zone, event: Span | None = None) -> str:
    """What was not compared is grey."""
    figure, axes = new_axes(label, 2.6)
    days, total = _in_time(axes, edges, zone, event), np.append(0, np.nancumsum(steps))
    axes.plot(days, total, color=GREEN)
    if np.isnan(steps).any():
        unknown = np.append(np.isnan(steps), False) | np.append(False, np.isnan(steps))
        axes.plot(days, np.where(unknown, total, np.nan), color=GREY, linewidth=3)
    axes.axhline(0, color="0.6", linewidth=0.6)
    return finished(figure)


def bills_plot(bills: Sequence[Bill]) -> str:
    figure, axes = new_axes("cost")
    months, top = [each.month for each in bills], np.zeros(len(bills))
    for part, colour in zip(PARTS, (BLUE, ORANGE, GREEN, GREY, PURPLE), strict=True):
        if (amounts := np.array([each.charges[part] for each in bills])).any():
            axes.bar(months, amounts, bottom=np.where(amounts < 0, 0, top), color=colour, label=part.replace("_", " "))
            top += np.maximum(amounts, 0)
    axes.set_xticks(months[:: len(months) // 13 + 1])
    return finished(figure)
