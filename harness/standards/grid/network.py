"""A feeder as every engine shows it: its DER-EMs, and the points at which it is measured."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from math import nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Phasors = NDArray[np.complex128]
Flags = NDArray[np.bool_]
SPLIT_PHASE = "s1", "s2"
DEAD = 0.1
"""In per unit. A node below it is cut off, which is no violation of a limit."""


class Quantity(StrEnum):
    PNV = "PNV"
    """Volts to neutral."""
    VA = "VA"
    """Into the equipment, so that consumption has an angle near 0. Of the source, out of it."""
    A = "A"
    POS = "Pos"
    """A tap's number; or 1 for a closed switch or capacitor, and 0 for an open one."""
    SOC = "SoC"
    """In percent."""


class DerEm(NamedTuple):
    """A place on the feeder that holds the last P and Q that it was given. Consumption is positive."""

    name: str
    bus: str
    """In lower case."""
    phases: tuple[str, ...]
    rated_va: float
    rated_volts: float = nan
    watts: float = 0
    """At the outset."""
    vars: float = 0
    rated_wh: float = 0
    """0 for one without storage."""
    stored_wh: float = 0
    mrid: str = ""
    place: str = ""
    """Where it was declared."""


class Point(NamedTuple):
    equipment: str
    bus: str
    phase: str
    type: Quantity
    base: float = nan
    """The volts of one per unit, for PNV."""
    der_em: int = -1
    """The position of the DER-EM that it measures."""
    mrid: str = ""


@dataclass(frozen=True)
class Network:
    points: Sequence[Point]
    der_ems: Sequence[DerEm]
    distances: Mapping[str, float]
    """Of every bus, in km from the source; NaN where that is not known."""
    switches: Sequence[str]
    """In lower case."""
    head: Sequence[int] = ()
    """The positions of the VA points whose sum is what the feeder draws."""

    @cached_property
    def nodes(self) -> Ints:
        """The position of one PNV point for each bus and phase whose base is known."""
        found = {(p.bus, p.phase): n for n, p in enumerate(self.points) if p.type is Quantity.PNV and p.base > 0}
        return np.array(sorted(found.values()), np.intp)

    @cached_property
    def bases(self) -> Floats:
        return np.array([self.points[each].base for each in self.nodes])

    @cached_property
    def nodes_of(self) -> dict[str, dict[str, int]]:
        """Positions within `nodes`, by bus and phase."""
        found: dict[str, dict[str, int]] = {}
        for number, each in enumerate(self.nodes):
            found.setdefault(self.points[each].bus, {})[self.points[each].phase] = number
        return found

    @cached_property
    def _terminals(self) -> tuple[Ints, Ints, Floats]:
        pairs = [
            (number, node)
            for number, each in enumerate(self.der_ems)
            for phase, node in self.nodes_of.get(each.bus, {}).items()
            if phase in each.phases
        ]
        owners, nodes = np.array(pairs, np.intp).reshape(-1, 2).T
        counts = np.bincount(owners, minlength=len(self.der_ems))
        return owners, nodes, np.where(counts, counts, nan)

    def node_name(self, node: int) -> str:
        point = self.points[self.nodes[node]]
        return f"{point.bus} {point.phase}"

    def per_unit(self, values: Phasors) -> Floats:
        """Of `nodes`, given a value for each point."""
        return np.abs(values[self.nodes]) / self.bases

    def at_der_ems(self, of_nodes: Floats) -> Floats:
        """The mean over the phases of each. NaN for one whose bus is not measured."""
        owners, nodes, counts = self._terminals
        return np.asarray(np.bincount(owners, of_nodes[nodes], len(counts)) / counts)
