"""The report of a run of the grid loop."""

from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np

from gridproof.adapters.grid.logs import UNASSIGNED
from gridproof.core.errors import counted
from gridproof.reports.pages import render_page
from gridproof.simulation.grid.record import Record
from gridproof.standards.charts import BLUE, GREEN, GREY, ORANGE, PURPLE, finished, new_axes
from gridproof.standards.grid.plots import delivery_plot
from gridproof.standards.grid.watching import Terms

_MOST_SERVICES = 40
_PHASES = {"A": BLUE, "B": ORANGE, "C": GREEN, "s": PURPLE}


def facts(record: Record) -> list[tuple[str, str]]:
    network, began = record.network, f"{datetime.fromtimestamp(record.start, UTC):%Y-%m-%d %H:%M:%S} UTC"
    taken = sum(each != UNASSIGNED for each in record.ids)
    found = [
        (
            "run",
            f"{record.steps:,} of {counted(record.duration, 'step')} from {began}, in {record.seconds:.1f} s",
        ),
        ("feeder", f"{len(network.distances):,} buses, {counted(len(record.ids), 'DER-EM')}, {taken:,} assigned"),
    ]
    if np.isfinite(record.demand).any():
        found.append(("peak demand", f"{np.nanmax(record.demand) / 1000:,.1f} kW"))
    if np.isfinite(record.node_lows).any():
        low, high = int(np.nanargmin(record.node_lows)), int(np.nanargmax(record.node_highs))
        ends = ((record.node_lows[low], low), (record.node_highs[high], high))
        found.append(("voltage", " to ".join(f"{pu:.4f} pu (bus {network.node_name(node)})" for pu, node in ends)))
    return [*found, ("services", f"{len(record.posted)} posted")]


def _along(record: Record, terms: Terms) -> str:
    """Of the nodes that would fall on one spot, one is drawn."""
    network, (figure, axes) = record.network, new_axes("per unit", 3.6)
    points = [network.points[each] for each in network.nodes]
    km = np.array([network.distances.get(each.bus, np.nan) for each in points])
    has_lengths = bool(np.isfinite(km).any())
    km = km if has_lengths else np.unique([each.bus for each in points], return_inverse=True)[1] * 1.0
    for phase, colour in _PHASES.items():
        mine = np.array([each.phase.startswith(phase) for each in points], bool) & np.isfinite(record.node_lows + km)
        if mine.any():
            grain = np.array(
                [
                    (np.nanmax(km) or 1) / 300,
                    *[(np.nanmax(record.node_highs) - np.nanmin(record.node_lows) + 0.1) / 150] * 2,
                ]
            )
            spots = np.stack([km, record.node_lows, record.node_highs], 1)[mine]
            x, low, high = spots[np.unique(np.round(spots / grain), axis=0, return_index=True)[1]].T
            x = x + grain[0] * (list(_PHASES).index(phase) - 1.5)
            axes.plot(
                np.repeat(x, 3), np.stack([low, high, low * np.nan], 1).ravel(), color=colour, linewidth=0.8, alpha=0.6
            )
            axes.plot(x, low, "o", color=colour, markersize=3, label="houses" if phase == "s" else f"phase {phase}")
    for each in (terms.low, terms.high):
        axes.axhline(each, color=GREY, linestyle="--", linewidth=0.8)
    axes.set_xlabel("km from the source" if has_lengths else "buses, by name")
    return finished(figure)


def _pictures(record: Record, terms: Terms) -> Iterator[tuple[str, str]]:
    if not np.isfinite(record.node_lows).any():
        return
    yield "Voltages along the feeder: the lowest of each node, with a line up to its highest", _along(record, terms)
    seconds = 1 + np.arange(len(record.demand)) * record.stride
    for caption, label, series in (
        ("Voltages over time", "per unit", {"lowest": record.lowest, "highest": record.highest}),
        ("What the feeder draws", "kW", {"demand": record.demand / 1000}),
    ):
        if all(np.isfinite(each).any() for each in series.values()):
            figure, axes = new_axes(label, 2.6)
            for (name, values), colour in zip(series.items(), (BLUE, ORANGE), strict=False):
                axes.step(seconds, values, color=colour, where="post", label=name)
            axes.set_xlabel("seconds from the start of the run")
            axes.ticklabel_format(useOffset=False)
            yield caption, finished(figure)


def grid_html(record: Record, terms: Terms, stopped: str) -> str:
    shown = sorted(record.outcomes, key=lambda each: not any(case.findings for case in each.cases))[:_MOST_SERVICES]
    services = [
        (each, delivery_plot(each.service, each.unit, each.times, each.requested, each.delivered)) for each in shown
    ]
    return render_page(
        "grid",
        record=record,
        facts=facts(record),
        stopped=stopped,
        services=services,
        pictures=list(_pictures(record, terms)),
    )
