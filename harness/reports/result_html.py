"""The HTML report of a result."""

import json
from collections.abc import Sequence

from gridproof.core.errors import counted
from gridproof.core.result import RunResult
from gridproof.core.verdict import Verdict
from gridproof.reports.pages import render_page
from gridproof.reports.result_json import timestamp
from gridproof.reports.wording import conclusion, shown

MOST_FINDINGS = 200
_GRAVEST_FIRST = (Verdict.ERROR, Verdict.FAIL, Verdict.WARN, Verdict.INCONCLUSIVE, Verdict.SKIP, Verdict.PASS)


def _laid_out(body: str) -> str:
    """A JSON body with one record a line. Only spaces are added, so numbers stay as they were spelt."""
    if "\n" in body.strip() or not body.startswith(("{", "[")):
        return body
    pieces, in_string, escaped = [], False, False
    for position, character in enumerate(body):
        if not in_string and character == "{" and body[max(0, position - 2) : position].rstrip()[-1:] in ("[", ","):
            pieces.append("\n  ")
        pieces.append(character)
        in_string ^= character == '"' and not escaped
        escaped = in_string and character == "\\" and not escaped
    return "".join(pieces)


FOR_CASES = {
    "most_findings": MOST_FINDINGS,
    "counted": counted,
    "laid_out": _laid_out,
    "shown": shown,
    "timestamp": timestamp,
}
"""What `templates/case.html` needs."""


def html_text(result: RunResult, changes: Sequence[Sequence[str]] | None = None, headline: str = "") -> str:
    """A comparison has a headline of its own, and rows of the change, the case, what it was and what it is."""
    return render_page(
        "result",
        "case",
        result=result,
        cases=sorted(result.cases, key=lambda case: _GRAVEST_FIRST.index(case.verdict)),
        anchors={case.id: f"case-{number}" for number, case in enumerate(result.cases, start=1)},
        coverage=result.coverage,
        conclusion=headline or conclusion(result),
        changes=changes,
        options=json.dumps(dict(result.options), default=str, ensure_ascii=False) if result.options else "",
        **FOR_CASES,
    )
