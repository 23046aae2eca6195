"""Tests a suite: its sound device must pass every case, and each case must catch its faults."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from gridproof.core.bench import Bench
from gridproof.core.clock import RealClock, SkippingClock
from gridproof.core.device import AnswersOnce, Fault, TakesOptions
from gridproof.core.finding import Finding
from gridproof.core.requirement import Requirement
from gridproof.core.result import CaseResult, RunResult
from gridproof.core.runner import INTERRUPTED, Progress, run_suite
from gridproof.core.selection import select
from gridproof.core.suite import Suite
from gridproof.core.target import Listen
from gridproof.core.verdict import Verdict

PASSES_SOUND = Requirement("gridproof", "passes-sound", "Every case passes its suite's sound reference device.")
CATCHES = Requirement("gridproof", "catches-fault", "Every seeded fault is caught by each case that claims it.")


async def run_against_device(
    suite: Suite[Any], seed: int, fault: Fault | None = None, keyword: str = "", progress: Progress | None = None
) -> RunResult:
    """Runs the suite against its reference device, over the real transport."""
    clock = SkippingClock(time.time()) if suite.device.keeps_time else RealClock()
    device = fault.make() if fault else suite.device.make()
    # The device's address lasts only as long as this run; as a command, it can be started again at any time.
    is_command = isinstance(device, AnswersOnce)
    again = (
        f"gridproof serve {suite.device.name}" + " --stdio" * is_command + (f" --fault {fault.name}" if fault else "")
    )
    arguments = ("--listen" if suite.listens else "--target", again if is_command else "ADDRESS")
    with suite.rehearsal(select([case.id for case in suite.cases], keyword)) as options:
        if isinstance(device, TakesOptions):
            device.configure(options)
        async with device.start(Listen(), clock) as running:
            bench = Bench(
                target=None if suite.listens else running.target,
                listen=Listen() if suite.listens or suite.also_listens else None,
                operator=running.operator,
                options={**running.options, **options},
                seed=seed,
                clock=clock,
                arguments=arguments,
                announce=lambda _: None,
            )
            result = await run_suite(suite, bench, keyword, progress)
    if result.incomplete == INTERRUPTED:
        raise asyncio.CancelledError
    hint = f"  # the device is: {again}" * (not is_command)
    return replace(result, cases=tuple(replace(e, repeat=e.repeat and e.repeat + hint) for e in result.cases))


@dataclass(frozen=True, slots=True)
class FaultTrial:
    fault: Fault
    cases: tuple[CaseResult, ...]
    """The results of the cases that claim to catch the fault."""
    missed_by: tuple[str, ...]
    lacks: str = ""
    """What is not installed, if for that reason none of them could be tried."""

    @property
    def caught(self) -> bool:
        return bool(self.cases) and not self.missed_by

    def as_case(self) -> CaseResult:
        id = f"fault/{self.fault.name}"
        if self.lacks:
            return CaseResult(id, self.fault.description, Verdict.SKIP, (CATCHES,), reason=self.lacks)
        missed = [Finding(CATCHES, f"{each} does not catch it", self.fault.name) for each in self.missed_by]
        missed += [] if self.cases else [Finding(CATCHES, "no case claims to catch it", self.fault.name)]
        caught = [case for case in self.cases if case.id not in self.missed_by]
        return replace(
            CaseResult.judged(id, self.fault.description, [CATCHES], missed),
            notes=tuple(f"caught by {case.id}: {case.findings[0].message}" for case in caught),
            seconds=sum(case.seconds for case in self.cases),
        )


@dataclass(frozen=True, slots=True)
class SelftestResult:
    sound: RunResult
    trials: tuple[FaultTrial, ...]
    untried: frozenset[str] = frozenset()
    """The cases that skipped for want of something that the suite says is not installed."""

    @property
    def false_failures(self) -> list[CaseResult]:
        """Anything else but a pass counts: a case that skips on the sound device has not been shown to work."""
        return [case for case in self.sound.cases if case.verdict is not Verdict.PASS and case.id not in self.untried]

    @property
    def counts(self) -> dict[str, str | int]:
        return {
            "suite": self.sound.suite,
            "cases": len(self.sound.cases),
            "false_failures": len(self.false_failures),
            "faults": len(self.trials),
            "caught": sum(trial.caught for trial in self.trials),
        }

    def as_result(self) -> RunResult:
        """A verdict on the suite itself: one case for each of its own, and one for each fault."""

        def on_sound(case: CaseResult) -> CaseResult:
            if case.id in self.untried:
                return replace(case, id=f"sound/{case.id}", requirements=(PASSES_SOUND,))
            wrong = Finding(PASSES_SOUND, f"the sound device got the verdict {case.verdict}")
            findings = () if case.verdict is Verdict.PASS else (wrong, *case.findings)
            verdict = Verdict.FAIL if findings else Verdict.PASS
            return replace(
                case, id=f"sound/{case.id}", verdict=verdict, findings=findings, requirements=(PASSES_SOUND,)
            )

        cases = (*map(on_sound, self.sound.cases), *(trial.as_case() for trial in self.trials))
        return replace(self.sound, cases=cases, untested={}, seconds=sum(case.seconds for case in cases))


async def selftest(suite: Suite[Any], seed: int, step: Callable[[str], None] = lambda _: None) -> SelftestResult:
    step("sound device")
    sound = await run_against_device(suite, seed)
    lacking = suite.lacking()
    untried = frozenset(case.id for case in sound.cases if case.id in lacking and case.verdict is Verdict.SKIP)
    trials = []
    for fault in suite.device.faults:
        step(fault.name)
        claims = {case.id: case for case in suite.cases if fault in case.catches}
        if claims and untried.issuperset(claims):
            trials.append(FaultTrial(fault, (), (), lacking[next(iter(claims))]))
            continue
        claims = {id: case for id, case in claims.items() if id not in untried}
        results = (await run_against_device(suite, seed, fault, " or ".join(claims))).cases if claims else ()
        # A warning is a catch only where the case's own requirement allows no more.
        missed = tuple(
            result.id
            for result in results
            if not result.verdict.counts_as_failure(strict=not claims[result.id].requirements[0].binding)
            or not result.findings
        )
        trials.append(FaultTrial(fault, results, missed))
    return SelftestResult(sound, tuple(trials), untried)
