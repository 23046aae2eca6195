"""The rules that any component keeps, whatever its strategy."""

from collections.abc import Iterable, Iterator
from typing import Any

from gridproof.core.errors import quoted
from gridproof.core.finding import Finding
from gridproof.core.requirement import Requirement
from gridproof.standards.transactive import messages as m
from gridproof.standards.transactive import requirements as r
from gridproof.standards.transactive.components import Sent, Setup
from gridproof.standards.transactive.sequence import STEPS, Role, Turn
from gridproof.standards.transactive.settings import KINDS, Mandate

_NEEDED = {
    Turn.ATTACH: m.AttachNodeDescription,
    Turn.WEATHER: m.Weather,
    Turn.DRAW: m.ResourcePhysicalState,
    Turn.SOLVE: m.ResourceStatus,
    Turn.REPORT: m.ResourceStatus,
}
"""What must be sent in the first of these turns."""


def turns_of(setup: Setup[Any]) -> list[Turn]:
    """Those in which it may have something to do."""
    roles = KINDS[setup.kind].roles
    return [
        turn
        for turn, steps in STEPS.items()
        if any(each.sender in roles and (each.receiver in roles or setup.peers.get(each.receiver)) for each in steps)
    ]


class Conduct:
    def __init__(self, setup: Setup[Any], cap: float) -> None:
        self._setup, self._cap, self._is_quoted = setup, cap, False
        roles = KINDS[setup.kind].roles
        self._allowed: dict[tuple[Turn, type], dict[str, None]] = {}
        for turn, steps in STEPS.items():
            for step in (each for each in steps if each.sender in roles):
                self._allowed.setdefault((turn, step.message), {}).update(
                    dict.fromkeys(setup.peers.get(step.receiver, ()))
                )
        self._roles, self._is_agent = roles, Role.AGENT in roles
        self._owed = {turn: kind for turn, kind in _NEEDED.items() if self._allowed.get((turn, kind))}
        self._tenders: dict[str, m.Tender] = {}

    def heard(self, sender: str, message: m.Message) -> None:
        if isinstance(message, m.Tender) and Role.AUCTION in self._roles:
            self._tenders[sender] = message
        self._is_quoted |= isinstance(message, m.Quote)

    def _of_market(self, parts: list[m.TenderComponent], now: int) -> Iterator[tuple[Requirement, str]]:
        if (times := [each.time_reference for each in parts]) != sorted(times) or times[0] != now:
            yield r.UNITS, f"has the time references {quoted(times)}, which should rise from the period's {now}"
        for block in parts[0].price_curve.price_curve_component:
            if block.type != "W":
                yield r.UNITS, f"has a quantity of the type {block.type}, and this market trades W"
            if abs(block.price) > self._cap:
                yield r.CAP, f"has the price {block.price:g}, and the cap is {self._cap:g}"
            if abs(block.quantity) >= 1e15:
                yield r.UNITS, f"has the quantity {block.quantity:g}"

    def _award(self, to: str, quote: m.Quote, now: int) -> Iterator[tuple[Requirement, str]]:
        tender, watts = self._tenders.get(to), quote.block.quantity
        blocks = tender.blocks if tender and tender.tender_component[0].time_reference == now else []
        if (
            abs(watts)
            > (most := sum(abs(each.quantity) for each in blocks if each.quantity * watts > 0)) * (1 + 1e-6) + 1e-6
        ):
            yield r.AWARD, f"awards {to} {watts:g} W, of {most:g} that were tendered"

    def _objections(self, message: m.Message, now: int) -> Iterator[tuple[Requirement, str]]:
        match message:
            case m.Tender():
                yield from self._of_market(message.tender_component, now)
                if message.measured is not None and Role.OPERATOR not in self._roles:
                    yield r.UNITS, "has measured, which only the grid's controller may give"
                total, given = sum(abs(each.quantity) for each in message.blocks), self._setup.settings
                if isinstance(given, Mandate) and total > given.limit * (1 + 1e-9):
                    yield r.LIMIT, f"is for {total:g} W, and its limit is {given.limit:g}"
            case m.Quote():
                yield from self._of_market(message.quote, now)
                if (message.deviation or 0) < 0 or max(
                    abs(message.mean or 0), message.deviation or 0
                ) > self._cap * 1.001:
                    yield (
                        r.CAP,
                        f"has the mean {message.mean} and the deviation {message.deviation}, beyond the cap",
                    )
            case m.Transaction() if not self._is_quoted:
                yield r.ANSWERED, "answers no Quote of this round"
            case m.SupervisoryControlSignal() if not 0 <= message.modulation_signal <= 1:
                yield r.SIGNAL, f"is {message.modulation_signal:g}"
            case m.GridVoltageState() if len(message.voltage.voltage_by_phase) != len(m.phases_in(message.phases)):
                yield r.UNITS, f"has {len(message.voltage.voltage_by_phase)} voltages for the phases {message.phases}"
            case m.Weather():
                light = message.ghi, message.dni, message.dhi, message.walls
                if not (
                    -120 < message.temperature < 150
                    and 0 <= message.humidity <= 105
                    and 0 <= min(light) <= max(light) < 2500
                ):
                    yield r.UNITS, "is not weather in °F, percent and W/m²"
            case m.ResourcePhysicalState() | m.ResourceStatus():
                if len(message.power.power_by_phase) != len(m.phases_in(message.phases)):
                    yield r.UNITS, f"has {len(message.power.power_by_phase)} powers for the phases {message.phases}"

    def judge(self, turn: Turn, now: int, sent: Iterable[Sent]) -> tuple[list[tuple[str, m.Message]], list[Finding]]:
        """The messages that are fit to deliver, each with its receiver; and what is wrong with the others."""
        fit, findings, sent, place = [], [], list(sent), f"{self._setup.name} at {now}"
        if (owed := self._owed.pop(turn, None)) and not any(type(each) is owed for _, each in sent):
            findings.append(Finding(r.SPEAKS, f"it sends no {m.OPERATIONS[owed]} in its first step {turn:d}", place))
        for to, message in sent:
            allowed, wrong = self._allowed.get((turn, type(message))), list(self._objections(message, now))
            if not allowed:
                due = " or ".join(
                    str(int(each)) for (each, kind), who in self._allowed.items() if kind is type(message) and who
                )
                wrong = [
                    (
                        r.ORDER,
                        f"is sent in step {turn:d}, and "
                        + (f"belongs in step {due}" if due else "is not this component's to send"),
                    )
                ]
            elif to is not None and to not in allowed:
                wrong = [(r.ORDER, f"is sent to {quoted(to)}, who does not receive it in step {turn:d}")]
            elif isinstance(message, m.Quote) and Role.AUCTION in self._roles:
                wrong += [
                    each for name in (allowed if to is None else [to]) for each in self._award(name, message, now)
                ][:1]
            findings += [Finding(rule, f"its {m.OPERATIONS[type(message)]} {said}", place) for rule, said in wrong]
            if allowed and not wrong:
                fit += [(each, message) for each in (allowed if to is None else [to])]
        self._is_quoted &= turn is not (Turn.COMMIT if self._is_agent else Turn.ACCEPT)
        return fit, findings
