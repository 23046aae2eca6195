"""The points at which an OpenDSS circuit is measured, and their values after a solution."""

from collections.abc import Callable, Sequence
from math import nan
from typing import Any

import numpy as np

from gridproof.standards.grid.network import SPLIT_PHASE, DerEm, Flags, Floats, Phasors, Point, Quantity

_HOUSE_VOLTS = 150
_KM = 1, 1.609344, 0.3048, 1, 0.001, 0.0003048, 0.0000254, 0.00001, 0.000001
"""By OpenDSS's code of a unit. A length without one is taken as km."""


def _bus(terminal: str) -> str:
    return terminal.partition(".")[0].lower()


class Nodes:
    """In the order of `BusVolts`."""

    def __init__(self, dss: Any) -> None:
        self.names: list[str] = [each.lower() for each in dss.NodeNames()]
        self.position = {name: number for number, name in enumerate(self.names)}
        of_bus = dict(zip(map(str.lower, dss.BusNames()), dss.Bus.kVBase() * 1000, strict=True))
        self.bases: Floats = np.array([of_bus[_bus(each)] for each in self.names])
        self.of_bus: dict[str, dict[str, int]] = {bus: {} for bus in of_bus}
        """The position of each phase. A neutral is none."""
        volts = dss.BusVolts()
        for bus, phases in self.of_bus.items():
            one, two, three = (self.position.get(f"{bus}.{node}") for node in (1, 2, 3))
            is_split = None not in (one, two) and three is None and abs(volts[one] + volts[two]) <= abs(volts[one]) / 2
            letters = SPLIT_PHASE if is_split and (volts[one] or of_bus[bus] < _HOUSE_VOLTS) else "ABC"
            phases |= {phase: at for phase, at in zip(letters, (one, two, three), strict=False) if at is not None}
        self.phases = {at: (bus, phase) for bus, phases in self.of_bus.items() for phase, at in phases.items()}

    def is_of_house(self, terminal: str) -> bool:
        return any(0 < self.bases[each] < _HOUSE_VOLTS for each in self.of_bus.get(_bus(terminal), {}).values())


class Gauges:
    """The points are in runs: voltages, powers, currents, the powers of DER-EMs, their charges, and positions."""

    def __init__(self, dss: Any, der_ems: Sequence[DerEm], prefix: str, *, secondary: bool) -> None:
        """`prefix` begins the names of the loads that stand for the DER-EMs."""
        self._dss, self._nodes = dss, (nodes := Nodes(dss))
        self._measured = np.array(sorted(nodes.phases), np.intp)
        self.points = [
            Point(nodes.phases[at][0], *nodes.phases[at], Quantity.PNV, nodes.bases[at] or nan) for at in self._measured
        ]
        self._add_flows(prefix, secondary=secondary)
        self._add_der_ems(der_ems)
        self._add_positions()

    def _terminal(self, element: Any, bus: str) -> list[tuple[int, int]]:
        """The conductors of its first terminal that are on a phase, each with its node."""
        numbers = element.NodeOrder()[: element.NumConductors()]
        found = (self._nodes.position.get(f"{_bus(bus)}.{each}") for each in numbers)
        return [(conductor, at) for conductor, at in enumerate(found) if at is not None and at in self._nodes.phases]

    def _add_flows(self, prefix: str, *, secondary: bool) -> None:
        dss, self._batches, offset = self._dss, [], 0
        flows: list[tuple[str, int, int]] = []
        for kind in ("Vsource", "Line", "Transformer", "Capacitor", "Load", "Generator", "PVSystem", "Storage"):
            if not len(every := getattr(dss, kind)):
                continue
            buses = [each[0] for each in every.Buses] if kind == "Transformer" else every.Bus1
            chosen = [
                (number, bus)
                for number, (name, bus, enabled) in enumerate(zip(every.Name, buses, every.Enabled, strict=True))
                if enabled
                and not name.startswith(prefix)
                and (secondary or kind == "Vsource" or not self._nodes.is_of_house(bus))
            ]
            self._batches += [every.batch(idx=[number for number, _ in chosen])] if chosen else []
            for number, bus in chosen:
                name = f"{kind.lower()}.{(element := every[number]).Name.lower()}"
                flows += [(name, offset + conductor, at) for conductor, at in self._terminal(element, bus)]
                offset += element.NumConductors() * element.NumTerminals()
        self._conductors, self._at = (np.array([each[n] for each in flows], np.intp) for n in (1, 2))
        self._signs = np.array([-1 if name.startswith("vsource.") else 1 for name, _, _ in flows])
        self.head = [len(self.points) + n for n, sign in enumerate(self._signs) if sign < 0]
        self._branches = np.flatnonzero(
            [name.startswith(("vsource.", "line.", "transformer.")) for name, _, _ in flows]
        )
        self.points += [Point(name, *self._nodes.phases[at], Quantity.VA) for name, _, at in flows]
        self.points += [Point(flows[n][0], *self._nodes.phases[flows[n][2]], Quantity.A) for n in self._branches]

    def _add_der_ems(self, der_ems: Sequence[DerEm]) -> None:
        phases = [(number, each, phase) for number, each in enumerate(der_ems) for phase in each.phases]
        self.owners = np.array([number for number, _, _ in phases], np.intp)
        self._terminals = np.array([self._nodes.of_bus[each.bus][phase] for _, each, phase in phases], np.intp)
        self._shares = np.array([1 / len(each.phases) for _, each, _ in phases])
        self._bases = self._nodes.bases[self._terminals]
        self.points += [Point(each.name, each.bus, phase, Quantity.VA, der_em=n) for n, each, phase in phases]
        batteries = [(number, each) for number, each in enumerate(der_ems) if each.rated_wh]
        self._batteries = np.array([number for number, _ in batteries], np.intp)
        self._charges = np.array([100 * each.stored_wh / each.rated_wh for _, each in batteries])
        self._percent_a_joule = np.array([100 / 3600 / each.rated_wh for _, each in batteries])
        self.points += [Point(each.name, each.bus, "", Quantity.SOC, der_em=n) for n, each in batteries]

    def _add_positions(self) -> None:
        dss = self._dss
        lines = [dss.Line[int(each)] for each in np.flatnonzero(list(dss.Line.Switch))] if len(dss.Line) else []
        self.switches = {each.Name.lower(): each for each in lines if each.Enabled}
        taps = [(each, each.Transformer) for each in dss.RegControl if each.Transformer.Enabled]
        parts = [
            *((each, each.Buses[0], lambda c=control: c.TapNum) for control, each in taps),
            *((e, e.Bus1, lambda c=e: any(c.States)) for e in dss.Capacitor if e.Enabled),
            *((e, e.Bus1, lambda s=e: not (s.IsOpen(1, 0) or s.IsOpen(2, 0))) for e in self.switches.values()),
        ]
        self._readers: list[Callable[[], float]] = []
        self._positions = np.zeros(0)
        for element, bus, reader in parts:
            for _, at in self._terminal(element, bus)[: element.NumPhases()]:
                self.points.append(Point(element.FullName().lower(), *self._nodes.phases[at], Quantity.POS))
                self._readers.append(reader)

    def at_der_ems(self, volts: Phasors) -> Floats:
        """In per unit, for each phase of each."""
        return np.abs(volts[self._terminals]) / self._bases

    def read(self, volts: Phasors, watts: Floats, vars: Floats, is_live: Flags, *, has_moved: bool) -> Phasors:
        """Once a second. `is_live` is for each phase of each DER-EM; `has_moved`, whether a control may have acted."""
        amps = np.concatenate([each.Currents() for each in self._batches])[self._conductors] * self._signs
        held = (watts + 1j * vars)[self.owners] * (self._shares * is_live)
        joules = np.bincount(self.owners, held.real, len(watts))[self._batteries]
        self._charges = np.clip(self._charges + joules * self._percent_a_joule, 0, 100)
        if has_moved:
            self._positions = np.array([float(each()) for each in self._readers])
        flows = volts[self._at] * amps.conj(), amps[self._branches]
        return np.concatenate([volts[self._measured], *flows, held, self._charges, self._positions])


def distances(dss: Any) -> dict[str, float]:
    """In km from the source, along the lines."""
    edges: dict[str, list[tuple[str, float]]] = {each.lower(): [] for each in dss.BusNames()}
    pairs = [
        (buses[0], other, 0.0)
        for buses in (dss.Transformer.Buses if len(dss.Transformer) else ())
        for other in buses[1:]
    ]
    pairs += [(each.Bus1, each.Bus2, 0.0) for each in dss.Reactor]
    if len(lines := dss.Line):
        lengths = [length * _KM[unit] for length, unit in zip(lines.Length, lines.Units, strict=True)]
        pairs += zip(lines.Bus1, lines.Bus2, lengths, strict=True)
    for one, other, km in pairs:
        if _bus(one) in edges and _bus(other) in edges:
            edges[_bus(one)].append((_bus(other), km))
            edges[_bus(other)].append((_bus(one), km))
    reached = [_bus(dss.Vsource[0].Bus1)]
    found = {reached[0]: 0.0}
    for bus in reached:
        for other, km in edges[bus]:
            if other not in found:
                found[other] = found[bus] + float(km)
                reached.append(other)
    return {bus: found.get(bus, nan) for bus in edges}
