"""The far end of the protocol: components that take their turns by request."""

import json
from collections.abc import Callable, Mapping
from typing import Any

from gridproof.core.errors import InputError, quoted
from gridproof.inputs.documents import check_format, parse_json
from gridproof.inputs.text import decode
from gridproof.inputs.zones import NamedZone
from gridproof.simulation.transactive import climate, composites, grid, house, local, market
from gridproof.standards.transactive import wire
from gridproof.standards.transactive.books import book_from, clearing_json
from gridproof.standards.transactive.components import Component, Setup
from gridproof.standards.transactive.conduct import turns_of
from gridproof.standards.transactive.sequence import Turn

Maker = Callable[[Setup[Any]], Component]
REFERENCE: dict[str, Any] = {
    "weather": climate.TypicalWeather,
    "operator": market.Operator,
    "grid": grid.DssGrid,
    "hvac": house.Hvac,
    "appliances": house.Appliances,
    "pv": climate.Pv,
    "uncontrollable": house.Uncontrollable,
    "thermostat": local.Thermostat,
    "load": local.LoadController,
    "controller": market.RampController,
    "agent": market.Agent,
    "auction": market.DoubleAuctioneer,
    "ResourceWithLocalController": composites.Merged,
    "AllInOne": composites.Merged,
}
_MOST_COMPONENTS = 100_000


class Host:
    def __init__(self, makers: Mapping[str, Maker] = REFERENCE) -> None:
        """By kind."""
        self._makers, self._components = makers, dict[str, Component]()

    def _set_up(self, name: str, document: object) -> None:
        if (setup := wire.setup_from(name, document)).kind not in self._makers:
            raise InputError.at("setup.kind", f"this host has only {', '.join(self._makers)}")
        try:
            NamedZone(setup.timezone)
        except ValueError as error:
            raise InputError.at("setup.timezone", str(error)) from error
        for old in [name] if name in self._components else list(self._components)[:-_MOST_COMPONENTS]:
            self._components.pop(old).close()
        self._components[name] = self._makers[setup.kind](setup)

    def reply(self, request: Any) -> Mapping[str, Any]:
        check_format(request, "the request")
        if not isinstance(request, dict):
            raise InputError.at("the request", "is not a JSON object")
        if request.get("describe"):
            return {"kinds": list(self._makers)}
        if "price_cap" in request:
            rules = getattr(self._makers.get("auction"), "rules_kind", market.DoubleAuctioneer.rules_kind)
            return clearing_json(rules().clear(book_from(request, "the request")))
        name, now, turn = request.get("name"), request.get("time"), request.get("turn")
        if not (isinstance(name, str) and type(now) is int and 0 <= now < 10**10):
            raise InputError.at("the request", "needs a name, and a time in seconds since 1970")
        if "setup" in request:
            self._set_up(name, request["setup"])
        if not (component := self._components.get(name)):
            raise InputError.at("name", f"{quoted(name)} has had no setup")
        for sender, message in wire.opened(request, "from"):
            component.receive(sender or "", message)
        if turn is not None and turn not in turns_of(component.setup):
            raise InputError.at("turn", f"{quoted(turn)} is not a turn of {quoted(name)}")
        return {"messages": wire.envelopes(() if turn is None else component.act(Turn(turn), now), "to")}

    def answer(self, request: bytes) -> bytes:
        """Raises `InputError` for a request that it refuses."""
        return json.dumps(self.reply(parse_json(decode(request, "the request"), "the request"))).encode()

    def close(self) -> None:
        while self._components:
            self._components.popitem()[1].close()
