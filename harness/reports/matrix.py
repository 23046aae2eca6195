"""Implementations against requirements."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from gridproof.core.requirement import Requirement
from gridproof.core.result import CaseResult, Coverage, RunResult
from gridproof.core.verdict import Verdict
from gridproof.reports.pages import render_page
from gridproof.reports.result_html import FOR_CASES
from gridproof.reports.wording import conclusion, tally

_GRAVEST_FIRST = Verdict.FAIL, Verdict.WARN, Verdict.PASS, None
_LAST_MESSAGES, _MOST_COLUMNS_WITH_WIRE = 4, 10


class Cell(NamedTuple):
    verdict: Verdict | None
    cases: tuple[str, ...]
    reason: str


class Row(NamedTuple):
    requirement: Requirement
    cells: list[Cell | None]
    """None where the run does not know the requirement."""


def _cell(found: list[Coverage]) -> Cell:
    gravest = min(found, key=lambda each: _GRAVEST_FIRST.index(each.verdict))
    return Cell(gravest.verdict, tuple(dict.fromkeys(id for each in found for id in each.cases)), gravest.reason)


def rows_of(results: Mapping[str, RunResult]) -> list[Row]:
    """A rule has one row, however surely each case reads it."""
    found: dict[tuple[str, str], dict[str, list[Coverage]]] = {}
    for name, result in results.items():
        for each in result.coverage:
            found.setdefault((each.requirement.source, each.requirement.id), {}).setdefault(name, []).append(each)
    rows = [
        Row(
            max((e.requirement for every in cells.values() for e in every), key=lambda each: each.binding),
            [_cell(cells[name]) if name in cells else None for name in results],
        )
        for cells in found.values()
    ]
    return sorted(rows, key=lambda e: (e.requirement.source, re.sub(r"\d+", lambda n: n[0].zfill(6), e.requirement.id)))


def matrix_html(results: Mapping[str, RunResult]) -> str:
    def trimmed(case: CaseResult) -> CaseResult:
        """The whole wire log of every pass would make the page too large to open."""
        kept = case.transcript[-_LAST_MESSAGES:] * (len(results) <= _MOST_COLUMNS_WITH_WIRE)
        if case.findings or len(kept) == len(case.transcript):
            return case
        return replace(case, transcript=kept, notes=(*case.notes, "the whole wire log is in the result file"))

    columns = [
        {
            "name": name,
            "result": each,
            "summary": f"{tally(each)}. {conclusion(each)}",
            "cases": list(map(trimmed, each.cases)),
            "numbers": {case.id: number for number, case in enumerate(each.cases)},
        }
        for name, each in results.items()
    ]
    suites = ", ".join(dict.fromkeys(each.suite for each in results.values()))
    return render_page("matrix", "case", columns=columns, rows=rows_of(results), suites=suites, **FOR_CASES)
