"""Reads a result file back."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from gridproof.core.errors import InputError
from gridproof.core.finding import Attachment, Cause, Finding
from gridproof.core.requirement import Basis, Level, Requirement
from gridproof.core.result import CaseResult, RunResult
from gridproof.core.trace import Trace
from gridproof.core.transcript import Direction, Message
from gridproof.core.verdict import ExitStatus, Verdict
from gridproof.inputs.documents import check_format, parse_json, validated
from gridproof.inputs.text import read_text
from gridproof.reports.result_json import FORMAT


class _Cited(BaseModel):
    source: str
    id: str
    level: Level = Level.MUST
    basis: Basis = Basis.CONFIRMED
    text: str = ""
    cases: list[str] = []
    reason: str = ""

    def read(self, texts: Mapping[Requirement, str]) -> Requirement:
        bare = Requirement(self.source, self.id, "", self.level, self.basis)
        return replace(bare, text=texts.get(bare, ""))


class _Step(BaseModel):
    label: str = ""
    value: str = ""
    why: str = ""
    clause: str = ""
    source: str = ""
    children: list["_Step"] = []

    def read(self) -> Trace:
        return Trace(self.label, self.value, self.why, self.clause, self.source, tuple(e.read() for e in self.children))


class _Finding(BaseModel):
    requirement: str
    message: str
    verdict: Verdict | None = None
    path: str = ""
    expected: Any = None
    actual: Any = None
    cause: Cause | None = None
    notes: tuple[str, ...] = ()
    trace: _Step = _Step()
    attachments: tuple[Attachment, ...] = ()

    def read(self, cited: list[Requirement], verdict: Verdict) -> Finding:
        """A case may cite one rule twice: as it stands, and as we read it."""
        binds = (self.verdict or verdict) is Verdict.FAIL
        unlisted = Requirement("", self.requirement, "", Level.MUST if binds else Level.SHOULD)
        rule = next((each for each in cited if (each.id, each.binding) == (self.requirement, binds)), unlisted)
        trace = self.trace.read() if self.trace != _Step() else None
        return Finding(
            rule, self.message, self.path, self.expected, self.actual, trace, self.cause, self.notes, self.attachments
        )


class _Message(BaseModel):
    time: datetime
    direction: Direction
    head: str
    body: str
    size: int


class _Case(BaseModel):
    id: str
    verdict: Verdict
    title: str = ""
    expected_failure: bool = False
    reason: str = ""
    requirements: list[_Cited] = []
    findings: list[_Finding] = []
    notes: tuple[str, ...] = ()
    rows: tuple[dict[str, Any], ...] = ()
    repeat: str = ""
    seconds: float = 0
    transcript: list[_Message] = []

    def read(self, texts: Mapping[Requirement, str]) -> CaseResult:
        cited = [each.read(texts) for each in self.requirements]
        plain = self.model_dump(exclude={"requirements", "findings", "transcript"})
        return CaseResult(
            requirements=tuple(cited),
            findings=tuple(each.read(cited, self.verdict) for each in self.findings),
            transcript=tuple(Message(e.time.timestamp(), e.direction, e.head, e.body, e.size) for e in self.transcript),
            **plain,
        )


class _Result(BaseModel):
    suite: str
    target: str
    cases: list[_Case]
    seed: int | None = None
    options: dict[str, Any] = {}
    device: dict[str, str] = {}
    strict: bool = False
    started: datetime | None = None
    seconds: float = 0
    incomplete: bool = False
    no_verdict: str = ""
    exit_status: int = 0
    exhibits: tuple[Attachment, ...] = ()
    coverage: list[_Cited] = []


def result_from(document: object, place: str) -> RunResult:
    check_format(document, place, FORMAT)
    if not (isinstance(document, dict) and {"suite", "cases"} <= document.keys()):
        raise InputError.at(place, "is not the result of a run, as --json writes it")
    given = validated(_Result, document, place)
    texts = {each.read({}): each.text for each in given.coverage}
    return RunResult(
        cases=tuple(each.read(texts) for each in given.cases),
        untested={each.read(texts): each.reason for each in given.coverage if not each.cases},
        incomplete=given.no_verdict or "the run was not complete" if given.incomplete else "",
        unreadable=given.exit_status == ExitStatus.BAD_USAGE,
        started=given.started.timestamp() if given.started else None,
        exhibits=given.exhibits,
        **given.model_dump(include={"suite", "target", "seed", "options", "device", "strict", "seconds"}),
    )


def read_result(path: Path) -> RunResult:
    return result_from(parse_json(read_text(path), str(path)), str(path))
