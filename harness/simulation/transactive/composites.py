"""The reference composites: a house's own parts behind one name."""

from collections.abc import Iterable
from typing import Any

from gridproof.simulation.transactive.house import Hvac
from gridproof.simulation.transactive.local import Thermostat
from gridproof.simulation.transactive.market import RampController
from gridproof.standards.transactive import messages as m
from gridproof.standards.transactive.components import BaseModelComponent, Component, Sent, Setup
from gridproof.standards.transactive.conduct import turns_of
from gridproof.standards.transactive.sequence import Turn
from gridproof.standards.transactive.settings import Parts

_PARTS: dict[str, Any] = {"hvac": Hvac, "thermostat": Thermostat, "controller": RampController}


class Merged(BaseModelComponent[Parts]):
    """It serves as ResourceWithLocalController or as AllInOne, by whether its settings have a controller."""

    def __init__(self, setup: Setup[Parts]) -> None:
        super().__init__(setup)
        given = {kind: each for kind in _PARTS if (each := getattr(setup.settings, kind))}
        peers = {**setup.peers, **{_PARTS[kind].roles[0]: [f" {kind}"] for kind in given}}
        self._parts: dict[str | None, Component] = {
            f" {kind}": _PARTS[kind](Setup(f" {kind}", kind, setup.start, setup.timezone, peers, each))
            for kind, each in given.items()
        }
        self._turns = {name: turns_of(each.setup) for name, each in self._parts.items()}

    def receive(self, sender: str, message: m.Message) -> None:
        for each in self._parts.values():
            each.receive(sender, message)

    def act(self, turn: Turn, now: int) -> Iterable[Sent]:
        for name, part in self._parts.items():
            for to, message in part.act(turn, now) if turn in self._turns[name] else ():
                if to in self._parts:
                    self._parts[to].receive(part.name, message)
                else:
                    yield to, message
