"""One run of a case, with any of its components swapped."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from time import monotonic
from typing import NamedTuple

from gridproof.adapters.grid.engine import NoSolution
from gridproof.core.errors import InputError, counted
from gridproof.core.finding import Finding
from gridproof.core.requirement import ANSWERS
from gridproof.core.runner import INTERRUPTED
from gridproof.simulation.transactive.cast import cast
from gridproof.simulation.transactive.hosting import REFERENCE, Maker
from gridproof.simulation.transactive.ledger import Accounts, Ledger
from gridproof.simulation.transactive.manager import ExperimentManager, Rates, Unsettled
from gridproof.simulation.transactive.participants import Failed, Guarded
from gridproof.standards.transactive import requirements as r
from gridproof.standards.transactive.case import Case
from gridproof.standards.transactive.messages import Analytics
from gridproof.standards.transactive.sequence import ROUNDS

_MOST_ALIKE = 5


class Swap(NamedTuple):
    pattern: str
    make: Maker
    composite: str | None = None

    def takes(self, name: str) -> bool:
        return fnmatchcase(name.lower(), self.pattern.lower())


@dataclass
class Run:
    label: str
    has_market: bool
    accounts: Accounts | None = None
    findings: list[Finding] = field(default_factory=list)
    stopped: str = ""
    seconds: float = 0
    _counts: Counter[str] = field(default_factory=Counter)

    def report(self, finding: Finding) -> None:
        """Of those under one requirement, the first few are kept."""
        self._counts[id := finding.requirement.id] += 1
        self.findings += [replace(finding, path=f"{self.label}: {finding.path}")] * (self._counts[id] <= _MOST_ALIKE)

    @property
    def notes(self) -> list[str]:
        more = ((id, count - _MOST_ALIKE) for id, count in self._counts.items() if count > _MOST_ALIKE)
        return [f"{self.label}: {counted(count, 'more finding')} under {id}" for id, count in more]


def run_case(
    case: Case,
    label: str,
    rates: Rates,
    swaps: Sequence[Swap] = (),
    *,
    market: bool,
    rounds: int = ROUNDS,
    record: Callable[[Analytics], None] | None = None,
    progress: Callable[[int], None] = lambda _: None,
) -> Run:
    """A participant that fails ends the run with a finding. One that was never there raises `Unreachable`."""
    run, began = Run(label, market), monotonic()

    def swap_for(name: str) -> Swap | None:
        return next((each for each in swaps if each.takes(name)), None)

    setups = cast(case, lambda name: swap.composite if (swap := swap_for(name)) else None, market=market)
    try:
        with ExitStack() as stack:
            components = []
            for setup in setups:
                swap = swap_for(setup.name)
                components.append(
                    Guarded(setup, swap.make, case.terms.price_cap, run.report)
                    if swap
                    else REFERENCE[setup.kind](setup)
                )
                stack.callback(components[-1].close)
            ledger = Ledger(case, setups, manager := ExperimentManager(components, rates, run.report, rounds), record)
            run.accounts = ledger.accounts
            stack.callback(ledger.close)
            for now in manager.run(case.start, case.duration):
                ledger.step(now)
                progress(now)
    except Failed as error:
        run.report(Finding(ANSWERS, error.why, error.place))
        run.stopped = f"{error.place} failed"
    except InputError as error:  # the grid refuses what it is sent
        if not any(swap_for(each.place) for each in error.problems):
            raise
        run.report(Finding(r.ORDER, error.problems[0].message, error.problems[0].place))
        run.stopped = str(error)
    except (Unsettled, NoSolution, KeyboardInterrupt) as error:
        run.stopped = str(error) or INTERRUPTED
    run.seconds = monotonic() - began
    return run
