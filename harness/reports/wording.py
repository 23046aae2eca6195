"""Results as lines of text, worded the same for the terminal, JUnit and pytest."""

import json
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from gridproof.adapters.spelling import one_line as one_line
from gridproof.adapters.spelling import printable as printable
from gridproof.core.errors import counted
from gridproof.core.finding import Finding, Json
from gridproof.core.result import CaseResult, RunResult
from gridproof.core.trace import Trace
from gridproof.core.verdict import ExitStatus, Verdict

DISCLAIMER = "gridproof gives evidence. It does not speak for any alliance or accredited laboratory."

_MOST_LISTED = 50
_MOST_IN_FULL = 5
_MOST_ATTACHED_LINES = 20


class Span(NamedTuple):
    text: str
    style: str = ""
    """`strong`, `faint`, or a verdict."""


Line = Sequence[Span]


def plain(lines: Iterable[Line]) -> str:
    return "\n".join("".join(one_line(span.text) for span in line).rstrip() for line in lines)


def shown(value: Json) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def headline(finding: Finding) -> str:
    return f"{finding.path}: {finding.message}" if finding.path else finding.message


def trace_lines(trace: Trace, indent: str = "") -> Iterator[Line]:
    for lead, step in trace.outline():
        why = " ".join(filter(None, [step.why, step.clause and f"[{step.clause}]"]))
        yield [
            Span(indent + lead, "faint"),
            Span(step.label, "strong"),
            Span(step.value and f" = {step.value}"),
            Span(why and f"  {why}", "faint"),
            Span(step.source and f"  ({step.source})"),
        ]


def _field(label: str, text: str) -> Line:
    return [Span(f"    {label:<9}", "faint"), Span(text)]


def _finding_lines(finding: Finding, in_full: bool, cite: bool) -> Iterator[Line]:
    yield [Span("  "), Span(headline(finding), finding.verdict)]
    if finding.cause:
        yield _field("cause", f"{finding.cause.text} [{finding.cause.id}]" if in_full else finding.cause.id)
    if cite:
        yield _field("breaks", str(finding.requirement))
    if cite and in_full:
        yield _field("", finding.requirement.text)
    if not in_full:
        return
    for note in finding.notes:
        yield _field("note", note)
    for attachment in finding.attachments:
        if attachment.media_type == "text/plain" and len(lines := attachment.text.splitlines()) <= _MOST_ATTACHED_LINES:
            labels = [attachment.name.partition(".")[0], *[""] * len(lines)]
            yield from map(_field, labels, lines)
    if finding.trace:
        yield _field("expected", "derived as follows")
        yield from trace_lines(finding.trace, " " * 6)


def case_lines(case: CaseResult, explained: set[object] | None = None) -> Iterator[Line]:
    """What is wrong in a case. A cause that is in `explained` is only named, and any other is added to it."""
    explained = set() if explained is None else explained
    cited, traces = None, 0
    for finding in case.findings[:_MOST_LISTED]:
        in_full = finding.cause not in explained and (traces < _MOST_IN_FULL or not finding.trace)
        traces += bool(in_full and finding.trace)
        if finding.cause and in_full:
            explained.add(finding.cause)
        yield from _finding_lines(finding, in_full, cite=finding.requirement != cited)
        cited = finding.requirement
    if len(case.findings) > _MOST_LISTED:
        yield [Span(f"  and {len(case.findings) - _MOST_LISTED:,} more; --json lists them all")]
    # Our own traceback has several lines; a reason that quotes a target has one.
    for line in case.reason.splitlines() if case.verdict is Verdict.ERROR else filter(None, [case.reason]):
        yield [Span(f"  {line}")]
    if case.repeat:
        yield [Span("  repeat: ", "faint"), Span(case.repeat)]


def tally(result: RunResult) -> str:
    counts = ", ".join(f"{count} {verdict}" for verdict, count in result.summary.items() if count)
    return counted(len(result.cases), "case") + (counts and f": {counts}")


def conclusion(result: RunResult) -> str:
    """The exit status in words."""
    listed = sum(case.expected_failure and case.verdict.counts_as_failure(result.strict) for case in result.cases)
    known = f", apart from {listed} that the baseline expects" if listed else ""
    if result.exit_status in (ExitStatus.NO_VERDICT, ExitStatus.BAD_USAGE):
        return f"No verdict: {result.no_verdict}"
    if result.exit_status is ExitStatus.OK:
        unjudged = sum(not case.verdict.judged for case in result.cases)
        return f"Nothing failed{known}" + (f"; {counted(unjudged, 'case')} could not be judged" if unjudged else "")
    against = sum(map(result.counts_against, result.cases))
    strictly = " under --strict" if result.strict else ""
    incomplete = result.incomplete and f". Incomplete: {result.incomplete}"
    return f"Does not conform: {counted(against, 'case')} failed{strictly}{known}{incomplete}"
