"""A portfolio of buildings, a row for each."""

from collections.abc import Mapping, Sequence
from typing import Any

from gridproof.core.errors import counted
from gridproof.reports.mv import FORMAT, Report, Table

COLUMNS = {
    "baseline_kwh": "baseline, kWh",
    "actual_kwh": "actual, kWh",
    "savings_kwh": "savings, kWh",
    "uncertainty_kwh": "±, kWh",
    "savings_percent": "savings, %",
    "savings_cost": "savings, money",
    "total": "bills",
    "coverage": "compared",
}
Rows = Sequence[Mapping[str, Any]]


def table_of(rows: Rows) -> list[list[Any]]:
    """For a spreadsheet."""
    names = ["name", "kind", "start", "end", *COLUMNS, "trouble"]
    return [names, *([each.get(name) for name in names] for each in rows)]


def _cell(name: str, value: float | None) -> str:
    return "" if value is None else f"{100 * value:.0f} %" if name == "coverage" else f"{value:,.1f}"


def portfolio_report(name: str, rows: Rows) -> Report:
    """Only energy is added up: buildings may be billed in different money, and their errors are not independent."""
    saved = [each["savings_kwh"] for each in rows if each.get("kind") in ("savings", "event") and not each["trouble"]]
    columns = [each for each in COLUMNS if any(row.get(each) is not None for row in rows)]
    cells = [[row["name"], *(_cell(each, row.get(each)) for each in columns)] for row in rows if not row["trouble"]]
    notes = [f"{each['name']} has no result: {each['trouble']}" for each in rows if each["trouble"]]
    unpriced = [f"{each['name']}: {what}" for each in rows for what in each.get("unpriced", ())]
    facts = [("buildings", f"{len(cells):,} of {len(rows):,} have a result")]
    facts += [("savings", f"{sum(saved):,.1f} kWh in {counted(len(saved), 'building')}")] * bool(saved)
    document = {"format": FORMAT, "kind": "portfolio", "savings_kwh": round(sum(saved), 6), "buildings": list(rows)}
    table = Table(["building", *(COLUMNS[each] for each in columns)], cells)
    return Report(f"Portfolio {name}", document, facts, [table], notes, unpriced)
