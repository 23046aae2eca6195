"""Each service is run once, and each aspect of its delivery is a case."""

from gridproof.core.check import Check
from gridproof.core.errors import Inconclusive, Skip
from gridproof.core.requirement import Requirement
from gridproof.core.verdict import Verdict
from gridproof.standards.grid import requirements as r
from gridproof.standards.grid.delivery import aspects_of
from gridproof.standards.grid.services import Kind
from gridproof.suites.casebook import Body, Book
from gridproof.suites.derms.trials import Trials

cases = Book[Trials]()
_ASKED = {
    Kind.ENERGY: "Asked to consume more",
    Kind.PEAK: "Asked to cut a peak",
    Kind.RESERVE: "Called on as a reserve when generation is lost",
    Kind.VOLTAGE: "Armed with a volt-var curve",
    Kind.FREQUENCY: "Armed with a frequency curve",
    Kind.BLACKSTART: "Restored after an outage",
}
_REQUIRED = {
    r.AMOUNT: ("the group gives the amount", "delivers-too-little"),
    r.LOCATION: ("the group acts, and no other does", "ignores-the-group"),
    r.TIMING: ("the group acts on time", "starts-late"),
    r.RAMP: ("the group keeps to the ramp", "ignores-the-ramp"),
    r.RELEASE: ("the group is let go afterwards", "never-releases"),
    r.VOLTAGE: ("the group makes no voltage worse", "absorbs-vars"),
}
_OTHER_FAULTS = {
    (Kind.ENERGY, r.AMOUNT): "delivers-too-little delivers-too-much wrong-sign",
    (Kind.ENERGY, r.TIMING): "starts-late starts-at-once",
    (Kind.RESERVE, r.AMOUNT): "forgets-a-der",
    (Kind.VOLTAGE, r.AMOUNT): "wrong-sign forgets-a-der",
    (Kind.BLACKSTART, r.AMOUNT): "delivers-too-much",
}


def _judging(kind: Kind, aspect: Requirement) -> Body[Trials]:
    async def case(trials: Trials, check: Check) -> None:
        outcome = await trials.outcome(kind)
        (judged,) = (each for each in outcome.cases if aspect in each.requirements)
        if judged.findings or not judged.reason:
            check.report(*trials.illustrated(outcome, judged.findings))
        if judged.reason:
            raise (Skip if judged.verdict is Verdict.SKIP else Inconclusive)(judged.reason)

    return case


for _kind, _asked in _ASKED.items():
    for _aspect in aspects_of(_kind):
        _required, _faults = _REQUIRED[_aspect]
        _faults = _OTHER_FAULTS.get((_kind, _aspect), _faults)
        cases.case(f"{_kind.label}.{_aspect.id}", _aspect, catches=_faults, title=f"{_asked}, {_required}.")(
            _judging(_kind, _aspect)
        )
