"""The experiment manager. Loops that are due together run in the order weather, settle, controller, physical."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from gridproof.core.errors import counted
from gridproof.core.finding import Finding
from gridproof.standards.transactive import messages as m
from gridproof.standards.transactive import requirements as r
from gridproof.standards.transactive.components import METHODS, BaseModelComponent, Component
from gridproof.standards.transactive.conduct import turns_of
from gridproof.standards.transactive.sequence import CONTROLLER, PHYSICAL, ROUNDS, SETTLE, Role, Turn
from gridproof.standards.transactive.settings import KINDS

MANAGER = "manager"
_GIVING_UP = 3
"""The periods in a row that may fail to settle."""
_BY_RECEIVER = Turn.SOLVE, Turn.CLEAR, Turn.QUOTE


class Rates(NamedTuple):
    """In seconds."""

    physical: int = 60
    controller: int = 60
    transactive: int = 300
    weather: int = 300

    def of(self, role: Role) -> int:
        if role in (Role.AGENT, Role.AUCTION):
            return self.transactive
        return (
            self.weather
            if role is Role.WEATHER
            else self.controller
            if role in (Role.LOCAL, Role.SUPERVISOR)
            else self.physical
        )


class Unsettled(Exception):
    pass


def _handlers(component: Component) -> dict[type, Callable[[str, Any], None]]:
    """Straight to each method, unless the component takes them all in `receive`."""
    takes_all = type(component).receive is not BaseModelComponent.receive
    return {
        kind: component.receive if takes_all else getattr(component, name, component.receive)
        for kind, name in METHODS.items()
    }


class ExperimentManager:
    def __init__(
        self, components: Sequence[Component], rates: Rates, report: Callable[[Finding], None], rounds: int = ROUNDS
    ) -> None:
        self._components, self.rates, self._report, self._most_rounds = components, rates, report, rounds
        self._handlers = {each.name: _handlers(each) for each in components}
        self._acting: dict[Turn, list[tuple[str, Any]]] = {turn: [] for turn in Turn}
        for each in components:
            for turn in turns_of(each.setup):
                self._acting[turn].append((each.name, each.act))
        self.latest: dict[Turn, dict[str, Any]] = {turn: {} for turn in Turn}
        """Each turn's last messages, by sender; by receiver for the voltages and the quotes."""
        self.rounds = self._failures = 0
        """Of the last period."""

    def _turn(self, turn: Turn, now: int) -> None:
        handlers, latest, by_receiver = self._handlers, self.latest[turn], turn in _BY_RECEIVER
        for name, act in self._acting[turn]:
            for to, message in act(turn, now):
                handlers[to][type(message)](name, message)
                latest[to if by_receiver else name] = message

    def _holdouts(self) -> list[str]:
        """Those nearest to the cause."""
        for turn, verb in (
            (Turn.CLEAR, "gets no Quote"),
            (Turn.ACCEPT, "does not accept"),
            (Turn.COMMIT, "does not accept"),
        ):
            names = [name for name, _ in self._acting[Turn.COMMIT if turn is Turn.CLEAR else turn]]
            if found := [
                name for name in names if not getattr(self.latest[turn].get(name), "accept", name in self.latest[turn])
            ]:
                unquoted = [name for name in found if turn is Turn.ACCEPT and name not in self.latest[Turn.QUOTE]]
                return [f"{name} gets no Quote" for name in unquoted] or [f"{name} {verb}" for name in found]
        return []

    def _settle(self, now: int) -> None:
        for turn in (Turn.OFFER, Turn.BID, Turn.FORWARD):
            self.latest[turn].clear()
        for self.rounds in range(1, self._most_rounds + 1):  # noqa: B020
            for turn in SETTLE:
                if turn >= Turn.CLEAR:
                    self.latest[turn].clear()
                self._turn(turn, now)
            if not (holdouts := self._holdouts()):
                self._failures = 0
                return
        said = holdouts[0] + f", and likewise {counted(len(holdouts) - 1, 'other')}" * (len(holdouts) > 1)
        self._report(Finding(r.SETTLES, f"after {counted(self.rounds, 'round')}, {said}", f"the period at {now}"))
        if (failures := self._failures + 1) == _GIVING_UP:
            raise Unsettled(f"{failures} periods in a row did not settle")
        self._failures = failures

    def run(self, start: int, duration: int) -> Iterator[int]:
        """Gives the time of each physical step, once it is solved."""
        rates, has_market = self.rates, bool(self._acting[Turn.CLEAR])
        for each in self._components:
            each.receive(MANAGER, m.Initialize(rates.of(KINDS[each.setup.kind].roles[0])))
        self._turn(Turn.ATTACH, start)
        passed = 0
        while passed < duration:
            now = start + passed
            if not passed % rates.weather:
                self._turn(Turn.WEATHER, now)
            if has_market and not passed % rates.transactive:
                self._settle(now)
            for turn in CONTROLLER * (not passed % rates.controller) + PHYSICAL * (not passed % rates.physical):
                self._turn(turn, now)
            if not passed % rates.physical:
                yield now
            passed += min(each - passed % each for each in rates)
        self._turn(Turn.DETACH, start + duration)
