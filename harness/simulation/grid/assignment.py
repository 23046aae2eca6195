"""Gives each input the first free DER-EM at its location."""

from collections.abc import Iterator
from itertools import chain

from gridproof.adapters.grid.logs import UNASSIGNED
from gridproof.core.errors import InputError, counted, quoted
from gridproof.core.registry import did_you_mean
from gridproof.standards.grid.network import Network
from gridproof.standards.grid.recordings import Input
from gridproof.standards.grid.topology import Topology


def buses_at(location: str, network: Network, topology: Topology, place: str) -> list[str]:
    """A bus, or else the buses of a group."""
    if (name := location.lower()) in network.distances:
        return [name]
    if (whole := name.removesuffix(".0")) in network.distances:  # as a spreadsheet or pandas writes a number
        return [whole]
    if name in topology.members:
        return list(topology.members[name])
    # The feeders of Portland State differ by an n before the number of each bus.
    other = next((each for each in (f"n{name}", name.removeprefix("n")) if each in network.distances), None)
    hint = f"; did you mean {other!r}?" if other else did_you_mean(name, [*network.distances, *topology.members])
    hint = hint or "; a group takes a topology" * (not topology.members and name.startswith("group"))
    raise InputError.at(place, f"unknown bus {quoted(location)}: the feeder has no such bus or group{hint}")


class Assigner:
    def __init__(self, network: Network, topology: Topology) -> None:
        self.network, self._topology = network, topology
        self.ids = [UNASSIGNED] * len(network.der_ems)
        """Of each DER-EM's input."""
        self._places: dict[str, str] = {}
        self._on_bus: dict[str, list[int]] = {}
        for number, each in enumerate(network.der_ems):
            self._on_bus.setdefault(each.bus, []).append(number)
        self._taken: set[int] = set()
        self._queues: dict[str, Iterator[int]] = {}

    def _at(self, location: str, place: str) -> list[int]:
        buses = buses_at(location, self.network, self._topology, place)
        return list(chain.from_iterable(self._on_bus.get(each, ()) for each in buses))

    def reserve(self, location: str, place: str, who: str) -> int:
        if location not in self._queues:
            self._queues[location] = iter(self._at(location, place))
        if (found := next((each for each in self._queues[location] if each not in self._taken), None)) is None:
            there = self._at(location, place)
            why = f"it has {counted(len(there), 'DER-EM')}, taken by {', '.join(self.ids[e] for e in there[:5])}"
            why = (
                why + ", …" * (len(there) > 5)
                if there
                else "it has none"
                if self.ids
                else "the scenario has no der_ems"
            )
            raise InputError.at(place, f"no free DER-EM for {who} at {quoted(location)}: {why}")
        self._taken.add(found)
        return found

    def name(self, der_em: int, id: str, place: str) -> None:
        if id in self._places or id == UNASSIGNED:
            other = self._places.get(id, "the log, for a DER-EM that nobody took")
            raise InputError.at(place, f"duplicate id {quoted(id)}: it is also that of {other}")
        self._places[id], self.ids[der_em] = place, id

    def take(self, input: Input) -> int:
        if input.id in self._places:  # said first, since a repeat often also finds its bus full
            self.name(0, input.id, input.place)
        self.name(der_em := self.reserve(input.location, input.place, quoted(input.id)), input.id, input.place)
        return der_em
