"""The runs of a transactive experiment, side by side."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from math import isfinite
from typing import Any

import numpy as np

from gridproof.adapters.grid.logs import csv_line
from gridproof.core.finding import Finding, Json
from gridproof.inputs.delimited import guarded
from gridproof.reports.pages import render_page
from gridproof.simulation.transactive.experiment import Run
from gridproof.simulation.transactive.ledger import Accounts, Period
from gridproof.standards.transactive.case import Case
from gridproof.standards.transactive.schedules import utc_offset

FIGURES = {
    "peak_kw": ("peak, kW (mean of a period)", 1),
    "step_peak_kw": ("peak, kW (one step)", 1),
    "hours_over_capacity": ("hours above the capacity", 2),
    "energy_kwh": ("energy, kWh", 1),
    "hvac_kwh": ("HVAC, kWh", 1),
    "pv_kwh": ("PV, kWh", 1),
    "losses_kwh": ("losses, kWh", 1),
    "mean_price": ("mean price", 4),
    "highest_price": ("highest price", 4),
    "degree_hours": ("°F-hours above the band, mean house", 1),
    "mean_temperature": ("mean indoor °F", 2),
    "flat_bill": ("flat bill, mean house", 2),
    "market_bill": ("real-time bill, mean house", 2),
    "lowest_volts": ("lowest house voltage", 1),
    "highest_volts": ("highest house voltage", 1),
    "volt_hours": ("house-hours outside ±5 %", 2),
    "paid": ("paid for energy", 2),
    "wholesale_cost": ("wholesale cost", 2),
    "congestion_rent": ("congestion rent", 2),
    "energy_imbalance_kwh": ("energy not accounted for, kWh", 3),
    "money_imbalance": ("money not accounted for", 3),
}
_BY_HOUSE = "hvac_kwh", "net_kwh", "degree_hours", "flat_bill", "market_bill"
_MOST_POINTS = 2500


def _column(accounts: Accounts, name: str) -> Any:
    return np.array([getattr(each, name) for each in accounts.periods], float)


def _begun(runs: Sequence[Run]) -> list[tuple[str, Accounts]]:
    return [(each.label, each.accounts) for each in runs if each.accounts and each.accounts.periods]


def figures(case: Case, accounts: Accounts) -> dict[str, float]:
    """The feeder's energy and its losses are the grid's, and the rest is what the resources said that they drew."""
    feeder, price = _column(accounts, "feeder"), _column(accounts, "price")
    paid, used = float(accounts.for_energy.sum()) + accounts.paid_by_others, Period._fields[2:7]
    values = (
        *(
            feeder.max(),
            accounts.peak_kw,
            np.dot(feeder > case.supply.capacity / 1000, accounts.hours) if case.supply else np.nan,
        ),
        *(
            accounts.kwh("feeder"),
            accounts.kwh("hvac"),
            0 - accounts.kwh("pv"),
            accounts.kwh("losses"),
            price.mean(),
            price.max(),
        ),
        *(
            accounts.degree_hours.mean(),
            _column(accounts, "temperature").mean(),
            accounts.flat_bill.mean(),
            accounts.market_bill.mean(),
        ),
        *(
            np.fmin.reduce(_column(accounts, "lowest_volts")),
            np.fmax.reduce(_column(accounts, "highest_volts")),
            accounts.volt_hours,
        ),
        *(
            paid,
            accounts.wholesale_cost,
            accounts.congestion_rent,
            accounts.kwh("feeder") - sum(map(accounts.kwh, used)),
        ),
        paid - accounts.wholesale_cost - accounts.congestion_rent,
    )
    return dict(zip(FIGURES, map(float, values), strict=True))


def table(case: Case, runs: Sequence[Run]) -> tuple[list[str], list[list[str]]]:
    """A figure that no run has is left out."""
    found = {label: figures(case, each) for label, each in _begun(runs)}
    rows = [
        [
            label,
            *(
                f"{round(each[name], places) + 0:,.{places}f}" if isfinite(each[name]) else ""
                for each in found.values()
            ),
        ]
        for name, (label, places) in FIGURES.items()
    ]
    return ["", *found], [each for each in rows if any(each[1:])]


def summary(case: Case, runs: Sequence[Run]) -> dict[str, Json]:
    def of(run: Run) -> dict[str, Json]:
        found = figures(case, run.accounts) if run.accounts and run.accounts.periods else {}
        return {
            "incomplete": run.stopped or None,
            **{name: each if isfinite(each) else None for name, each in found.items()},
        }

    head: dict[str, Json] = {"format": 1, "start": case.start, "duration": case.duration, "houses": len(case.homes)}
    return head | {"notes": list(case.notes), "runs": {each.label: of(each) for each in runs}}


def _cells(values: Sequence[Any]) -> str:
    return csv_line([guarded(e) if isinstance(e, str) else f"{e:.10g}" if isfinite(e) else "" for e in values])


def periods_csv(runs: Sequence[Run]) -> Iterator[str]:
    yield csv_line(["run", *Period._fields])
    yield from (_cells([label, *each]) for label, accounts in _begun(runs) for each in accounts.periods)


def houses_csv(case: Case, runs: Sequence[Run]) -> Iterator[str]:
    yield csv_line(["run", "house", *_BY_HOUSE])
    for label, accounts in _begun(runs):
        for home, *values in zip(case.homes, *(getattr(accounts, each) for each in _BY_HOUSE), strict=True):
            yield _cells([label, home.name, *values])


def _pictures(case: Case, runs: list[tuple[str, Accounts]]) -> Iterator[tuple[str, str]]:
    from gridproof.standards.charts import BLUE, GREEN, GREY, ORANGE, finished, new_axes

    colours = dict(zip((label for label, _ in runs), (ORANGE, BLUE, GREEN), strict=False))
    for caption, label, name, pick in (
        ("What the feeder draws", "kW", "feeder", np.fmax),
        ("The price: wholesale without a market, and cleared with one", "for a kWh", "price", np.fmax),
        ("Comfort: the mean indoor temperature", "°F", "temperature", np.fmax),
        ("The lowest voltage at a house", "V", "lowest_volts", np.fmin),
    ):
        figure, axes = new_axes(label, 2.7)
        for run, accounts in runs:
            starts = np.arange(0, len(accounts.periods), len(accounts.periods) // _MOST_POINTS + 1)
            hours = (_column(accounts, "time")[starts] - case.start) / 3600
            axes.plot(
                hours,
                pick.reduceat(_column(accounts, name), starts),
                color=colours[run],
                label=run,
                linewidth=1,
                drawstyle="steps-post",
            )
        if name == "feeder" and case.supply:
            axes.axhline(case.supply.capacity / 1000, color=GREY, linestyle="--", linewidth=0.8, label="capacity")
        values = np.concatenate([_column(accounts, name) for _, accounts in runs])
        if name == "price" and values.min() > 0 and values.max() > 30 * values.min():
            axes.set_yscale("log")
        axes.set_xlabel("hours from the start")
        if np.isfinite(values).any():
            yield caption, finished(figure)
    flat, (figure, axes) = runs[0][1].flat_bill, new_axes("real-time bill", 3.2)
    if np.isfinite(flat + runs[0][1].market_bill).any():
        for run, accounts in runs:
            axes.plot(flat[:300], accounts.market_bill[:300], "o", color=colours[run], markersize=4, label=run)
        axes.axline((np.nanmin(flat),) * 2, slope=1, color=GREY, linestyle="--", linewidth=0.8, label="the same")
        axes.set_xlabel(f"flat bill, {runs[0][0]}")
        yield "Bills, a dot for each house", finished(figure)


def transactive_html(name: str, case: Case, runs: Sequence[Run], findings: Sequence[Finding]) -> str:
    began, climate = (
        datetime.fromtimestamp(case.start + utc_offset(case.timezone, case.start // 1800), UTC),
        case.climate,
    )
    facts = [
        ("Case", f"{len(case.homes):,} houses, with the weather of {climate.city}, {climate.state}"),
        ("Time", f"{case.duration / 3600:g} hours from {began:%Y-%m-%d %H:%M}, {case.timezone}"),
        *[("Market", f"{each.capacity / 1000:g} kW on offer, every {case.period} s") for each in [case.supply] if each],
    ]
    (header, rows), begun = table(case, runs), _begun(runs)
    pictures = list(_pictures(case, begun)) if begun else []
    return render_page(
        "transactive",
        name=name,
        facts=facts,
        notes=case.notes,
        runs=runs,
        findings=findings,
        header=header,
        rows=rows,
        pictures=pictures,
    )
