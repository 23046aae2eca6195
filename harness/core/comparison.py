"""What changed between two runs."""

from dataclasses import replace
from enum import StrEnum

from gridproof.core.result import CaseResult, RunResult
from gridproof.core.verdict import Verdict

_GRAVITY = {Verdict.PASS: 0, Verdict.WARN: 1, Verdict.FAIL: 2}


class Change(StrEnum):
    BROKE = "broke"
    """It is worse than it was, or breaks a requirement that it kept."""
    NEWLY_WRONG = "newly judged, and wrong"
    UNJUDGED = "no longer judged"
    """Which is never taken for fixed."""
    FIXED = "fixed"
    BETTER = "better"
    STILL_WRONG = "still wrong"
    NEWLY_RIGHT = "newly judged, and right"
    SAME = "the same"


def _broken(case: CaseResult) -> set[tuple[str, str]]:
    return {(e.requirement.source, e.requirement.id) for e in case.findings if e.verdict is case.verdict}


def change_of(old: CaseResult | None, new: CaseResult | None) -> Change:
    was, now = (_GRAVITY.get(each.verdict) if each else None for each in (old, new))
    if not (old and new) or was is None or now is None:
        if now is None:
            return Change.SAME if was is None else Change.UNJUDGED
        return Change.NEWLY_WRONG if now else Change.NEWLY_RIGHT
    if now > was or (now == was and _broken(new) - _broken(old)):
        return Change.BROKE
    if now < was:
        return Change.BETTER if now else Change.FIXED
    return Change.STILL_WRONG if now else Change.SAME


def compared(old: RunResult, new: RunResult) -> tuple[RunResult, dict[str, Change]]:
    """The new run, in which only what has got worse counts against it; and the change of each case."""
    before, after = ({each.id: each for each in run.cases} for run in (old, new))
    changes, cases = {id: change_of(before.get(id), after.get(id)) for id in after | before}, []
    for id, change in changes.items():
        case, was = after.get(id), f"was {before[id].verdict}" if id in before else "was not run"
        if change is Change.UNJUDGED and not (case and case.verdict is Verdict.ERROR):
            reason = f"it {was}, and now " + (f"is {case.verdict}: {case.reason}" if case else "is not run")
            case = CaseResult(id, before[id].title, Verdict.INCONCLUSIVE, before[id].requirements, reason=reason)
        if case and (change is not Change.SAME or case.verdict is not Verdict.INCONCLUSIVE):
            is_known = change in (Change.STILL_WRONG, Change.BETTER)
            notes = (f"{change}: it {was}",) * (change not in (Change.SAME, Change.UNJUDGED))
            cases.append(replace(case, expected_failure=is_known, notes=(*notes, *case.notes)))
    return replace(new, cases=tuple(cases), strict=False), changes
