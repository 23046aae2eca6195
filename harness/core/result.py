"""What a run, a validation or a comparison came to."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from gridproof.core.finding import Attachment, Finding, Json
from gridproof.core.requirement import Requirement
from gridproof.core.transcript import Message
from gridproof.core.verdict import ExitStatus, Verdict


@dataclass(frozen=True, slots=True)
class CaseResult:
    id: str
    title: str
    verdict: Verdict
    requirements: tuple[Requirement, ...]
    findings: tuple[Finding, ...] = ()
    reason: str = ""
    """Why the case was not judged, or not to its end."""
    notes: tuple[str, ...] = ()
    transcript: tuple[Message, ...] = ()
    repeat: str = ""
    seconds: float = 0.0
    expected_failure: bool = False
    """Whether the baseline lists the case."""
    rows: tuple[Mapping[str, Json], ...] = ()
    """What was measured, as a table."""

    @classmethod
    def judged(
        cls, id: str, title: str, requirements: Iterable[Requirement], findings: Iterable[Finding]
    ) -> "CaseResult":
        """The verdict that the findings imply, with failures ahead of warnings."""
        found = tuple(sorted(findings, key=lambda finding: finding.verdict is not Verdict.FAIL))
        cited = tuple(dict.fromkeys([*requirements, *(finding.requirement for finding in found)]))
        return cls(id, title, found[0].verdict if found else Verdict.PASS, cited, found)

    def cut_short(self, verdict: Verdict, reason: str) -> "CaseResult":
        """The case did not reach its end. A failure that it had already found still stands."""
        return replace(self, verdict=self.verdict if self.verdict is Verdict.FAIL else verdict, reason=reason)


@dataclass(frozen=True, slots=True)
class Coverage:
    requirement: Requirement
    verdict: Verdict | None
    """None where nothing was judged."""
    cases: tuple[str, ...]
    reason: str


@dataclass(frozen=True, slots=True)
class RunResult:
    suite: str
    target: str
    cases: tuple[CaseResult, ...]
    seed: int | None = None
    options: Mapping[str, Json] = field(default_factory=dict)
    untested: Mapping[Requirement, str] = field(default_factory=dict)
    """Requirements of the suite that no case of this run covers, each with the reason."""
    incomplete: str = ""
    """Why the run cannot vouch for the target, such as an interruption."""
    unreadable: bool = False
    """Whether some input could not be read."""
    strict: bool = False
    started: float | None = None
    seconds: float = 0.0
    device: Mapping[str, str] = field(default_factory=dict)
    exhibits: tuple[Attachment, ...] = ()

    @property
    def summary(self) -> dict[Verdict, int]:
        counts = Counter(case.verdict for case in self.cases)
        return {verdict: counts[verdict] for verdict in Verdict}

    def counts_against(self, case: CaseResult) -> bool:
        return case.verdict.counts_as_failure(self.strict) and not case.expected_failure

    @property
    def fixed(self) -> list[CaseResult]:
        """Cases that the baseline lists and that now pass."""
        return [case for case in self.cases if case.expected_failure and case.verdict is Verdict.PASS]

    @property
    def no_verdict(self) -> str:
        """Why the absence of failures proves nothing, if so."""
        if self.incomplete:
            return self.incomplete
        if errors := self.summary[Verdict.ERROR]:
            return f"gridproof itself failed in {errors} of the cases"
        return "" if any(case.verdict.judged for case in self.cases) else "no case was judged"

    @property
    def exit_status(self) -> ExitStatus:
        if self.unreadable:
            return ExitStatus.BAD_USAGE
        against = [case for case in self.cases if self.counts_against(case)]
        # Under --strict, a target that was never reached must not be called nonconforming.
        if any(case.verdict.judged for case in against) or (against and not self.incomplete):
            return ExitStatus.NONCONFORMING
        return ExitStatus.NO_VERDICT if self.no_verdict else ExitStatus.OK

    @property
    def coverage(self) -> list[Coverage]:
        citing: dict[Requirement, list[CaseResult]] = {}
        for case in self.cases:
            for requirement in case.requirements:
                citing.setdefault(requirement, []).append(case)
        rows = [_coverage(requirement, cases) for requirement, cases in citing.items()]
        return rows + [Coverage(each, None, (), why) for each, why in self.untested.items() if each not in citing]


def combined(suite: str, target: str, parts: Mapping[str, RunResult]) -> RunResult:
    """Several results as one. Each case's id begins with the name of its part."""
    results = list(parts.values())
    return RunResult(
        suite=suite,
        target=target,
        cases=tuple(replace(case, id=f"{name}/{case.id}") for name, part in parts.items() for case in part.cases),
        seed=next((part.seed for part in results if part.seed is not None), None),
        untested={requirement: why for part in results for requirement, why in part.untested.items()},
        incomplete=next((part.incomplete for part in results if part.incomplete), ""),
        started=min((part.started for part in results if part.started), default=None),
        seconds=sum(part.seconds for part in results),
    )


def of_a_fleet(suite: str, target: str, parts: Mapping[str, RunResult]) -> RunResult:
    """The whole has a verdict only if each part has."""
    lacking = [f"{name}: {part.no_verdict}" for name, part in parts.items() if part.no_verdict]
    why = "".join(lacking[:1]) + f"; and {len(lacking) - 1} more" * (len(lacking) > 1)
    return replace(combined(suite, target, parts), incomplete=why, unreadable=any(e.unreadable for e in parts.values()))


def _coverage(requirement: Requirement, cases: list[CaseResult]) -> Coverage:
    ids = tuple(case.id for case in cases)
    for case in cases:
        for finding in case.findings:
            if finding.requirement == requirement:
                return Coverage(requirement, finding.verdict, ids, "")
    if any(case.verdict is Verdict.PASS for case in cases):
        return Coverage(requirement, Verdict.PASS, ids, "")
    return Coverage(requirement, None, ids, cases[0].reason or "its cases stopped at another requirement")
