"""All the DER-Ss of a run, as the power of each DER-EM."""

import json
from collections.abc import Callable, Sequence

import numpy as np

from gridproof.adapters.grid.clients import HEATER, Member
from gridproof.core.errors import shorten
from gridproof.simulation.grid.assignment import Assigner
from gridproof.simulation.grid.sources import DerSource, Now
from gridproof.standards.grid.ders import VAR_SHARE, Modes
from gridproof.standards.grid.network import Floats, Network, Phasors
from gridproof.standards.grid.topology import Topology
from gridproof.standards.grid.watching import Fleet


def _merged(held: Phasors, given: Phasors) -> Phasors:
    if not np.isnan(given).any():
        return given
    return np.where(np.isnan(given.real), held.real, given.real) + 1j * np.where(
        np.isnan(given.imag), held.imag, given.imag
    )


def _brief(modes: Modes) -> str:
    said = ("a curve" if isinstance(v, dict) and "CurveData" in v else shorten(json.dumps(v)) for v in modes.values())
    return ", ".join(f"{name} = {value}" for name, value in zip(modes, said, strict=True))


class Ders:
    def __init__(self, sources: Sequence[DerSource], network: Network, topology: Topology, *, initial: bool) -> None:
        self.sources, assigner = sources, Assigner(network, topology)
        for each in sources:
            each.assign(assigner)
        self.ids, count = assigner.ids, len(network.der_ems)
        self.power = np.array([complex(each.watts, each.vars) * initial for each in network.der_ems], complex)
        self.unbidden, self.coasting = self.power.copy(), np.zeros(count, bool)
        self.is_untold = np.zeros(count, bool)
        """Those whose power without dispatch is not known."""
        self.modes: Callable[[str], Modes] = lambda _: {}
        self.members: list[Member] = []
        (rated, grains), stores = np.zeros((2, count)), np.zeros(count, bool)
        groups = topology.groups_of_buses()
        for source in sources:
            for der_em, member in zip(source.der_ems, source.members(), strict=False):
                member.bus = network.der_ems[der_em].bus
                member.groups, rated[der_em] = groups.get(member.bus, []), member.rated
                grains[der_em], stores[der_em] = member.rated * (member.kind == HEATER), member.rated_wh > 0
                self.members.append(member)
        self.fleet = Fleet(self.ids, rated, (rated - grains) * VAR_SHARE, grains, stores, self._limits, self._controls)

    def _limits(self, seconds: float) -> tuple[Floats, Floats]:
        low, high = np.full((2, len(self.ids)), np.nan)
        for each in self.sources:
            low[each.der_ems], high[each.der_ems] = each.limits(seconds)
        return low, high

    def _controls(self, der_em: int) -> str:
        if modes := self.modes(self.ids[der_em]):
            return f"in effect: {_brief(modes)}"
        return "set against its power before the service" if self.is_untold[der_em] else ""

    def step(self, now: Now, *, in_service: bool) -> None:
        """`power` and `unbidden` become new arrays."""
        self.power, self.unbidden, self.modes = self.power.copy(), self.unbidden.copy(), now.modes
        for source in self.sources:
            if (given := source.step(now)) is not None:
                self.power[source.der_ems] = _merged(self.power[source.der_ems], given.power)
                self.is_untold[source.der_ems] = source.is_dispatched and given.unbidden is None
                if given.coasting is not None:
                    self.coasting[source.der_ems] = given.coasting
                if given.unbidden is not None:
                    self.unbidden[source.der_ems] = _merged(self.unbidden[source.der_ems], given.unbidden)
            if not source.is_dispatched or (not in_service and self.is_untold[source.der_ems].any()):
                self.unbidden[source.der_ems] = self.power[source.der_ems]
