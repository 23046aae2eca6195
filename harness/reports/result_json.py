"""The result file. Its JSON Schema is `schemas/result.schema.json`."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from datetime import UTC, datetime

from gridproof import __version__
from gridproof.adapters.spelling import printable_json
from gridproof.core.finding import Finding, Json
from gridproof.core.requirement import Requirement
from gridproof.core.result import CaseResult, RunResult
from gridproof.core.trace import Trace
from gridproof.reports.wording import DISCLAIMER

FORMAT = 1


def timestamp(seconds: float, precision: str = "seconds") -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec=precision).replace("+00:00", "Z")


def _representable(value: object) -> Json:
    """JSON has no infinity, no NaN and no dates; they become text."""
    if isinstance(value, Mapping):
        return {str(name): _representable(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_representable(item) for item in value]
    if value is None or isinstance(value, int | str) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return str(value)


def json_text(document: Json) -> str:
    return printable_json(json.dumps(_representable(document), indent=1, ensure_ascii=False)) + "\n"


def requirement_document(requirement: Requirement) -> dict[str, Json]:
    return {"source": requirement.source, "id": requirement.id, "level": requirement.level, "basis": requirement.basis}


def trace_document(trace: Trace) -> Json:
    step: dict[str, Json] = {name: getattr(trace, name) for name in ("label", "value", "why", "clause", "source")}
    step["children"] = [trace_document(child) for child in trace.children]
    return {name: value for name, value in step.items() if value}


def _finding(finding: Finding) -> Json:
    return {
        "requirement": finding.requirement.id,
        "verdict": finding.verdict,
        "path": finding.path,
        "message": finding.message,
        "expected": finding.expected,
        "actual": finding.actual,
        "cause": asdict(finding.cause) if finding.cause else None,
        "notes": finding.notes,
        "trace": trace_document(finding.trace) if finding.trace else {},
        "attachments": [asdict(each) for each in finding.attachments],
    }


def _case(case: CaseResult) -> Json:
    return {
        "id": case.id,
        "title": case.title,
        "verdict": case.verdict,
        "expected_failure": case.expected_failure,
        "reason": case.reason,
        "requirements": [requirement_document(each) for each in case.requirements],
        "findings": [_finding(each) for each in case.findings],
        "notes": case.notes,
        "rows": case.rows,
        "repeat": case.repeat,
        "seconds": round(case.seconds, 3),
        "transcript": [asdict(each) | {"time": timestamp(each.time, "milliseconds")} for each in case.transcript],
    }


def result_document(result: RunResult) -> dict[str, Json]:
    return {
        "format": FORMAT,
        "generator": f"gridproof {__version__}",
        "notice": DISCLAIMER,
        "suite": result.suite,
        "target": result.target,
        "device": result.device,
        "seed": result.seed,
        "options": result.options,
        "strict": result.strict,
        "started": None if result.started is None else timestamp(result.started),
        "seconds": round(result.seconds, 3),
        "incomplete": bool(result.incomplete),
        "no_verdict": result.no_verdict,
        "exit_status": int(result.exit_status),
        "summary": {verdict.value: count for verdict, count in result.summary.items()},
        "cases": [_case(case) for case in result.cases],
        "exhibits": [asdict(each) for each in result.exhibits],
        "coverage": [
            requirement_document(row.requirement)
            | {"text": row.requirement.text, "verdict": row.verdict, "cases": row.cases, "reason": row.reason}
            for row in result.coverage
        ],
    }
