"""The grid, on the engine of the DERMS loop."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from gridproof.adapters.grid.opendss import OpenDss, opendss_engine
from gridproof.core.errors import InputError, quoted
from gridproof.standards.grid.network import SPLIT_PHASE, DerEm, Quantity
from gridproof.standards.transactive import messages as m
from gridproof.standards.transactive.components import Grid, Sent, Setup
from gridproof.standards.transactive.feeder import buses_of, feeder_text, switch_of
from gridproof.standards.transactive.sequence import Role, Turn
from gridproof.standards.transactive.settings import Wiring

_PHASES = {"1": SPLIT_PHASE[0], "2": SPLIT_PHASE[1], "A": "A", "B": "B", "C": "C"}


class DssGrid(Grid[Wiring]):
    """What is on both legs of a house is one load across 240 V; any other phase is a load of its own."""

    def __init__(self, setup: Setup[Wiring]) -> None:
        super().__init__(setup)
        links = setup.settings.links
        self._text, self._buses, self._stack = feeder_text(links), buses_of(links), ExitStack()
        self._switches = {each.name: switch_of(n) for n, each in enumerate(links) if each.kind != "triplex"}
        self._wanted = {
            self._switches[each.name]: False for each in links if not each.status and each.kind != "triplex"
        }
        self._of_houses = {each.to_id for each in links if each.kind != "transformer"}
        self._attached: dict[str, m.AttachNodeDescription] = {}
        self._states: dict[str, tuple[complex, ...]] = {}
        self._engine: OpenDss | None = None

    def attach(self, sender: str, message: m.AttachNodeDescription) -> None:
        if message.grid_node_id not in self._buses:
            raise InputError.at(sender, f"attaches to {quoted(message.grid_node_id)}, which is no node of the grid")
        there = "12" if message.grid_node_id in self._of_houses else "ABC"
        if not set(there).issuperset(asked := m.phases_in(message.phases)) or not asked:
            raise InputError.at(
                sender, f"attaches to the phases {message.phases}, which {quoted(message.grid_node_id)} lacks"
            )
        self._attached[sender], self._engine = message, None

    def detach(self, sender: str, message: m.Detach) -> None:
        self._attached.pop(sender, None)
        self._engine = None

    def grid_control(self, sender: str, message: m.GridControl) -> None:
        if unknown := message.links.keys() - self._switches.keys():
            raise InputError.at(sender, f"switches {quoted(min(unknown))}; only a transformer has a switch")
        self._wanted |= {self._switches[name]: closed for name, closed in message.links.items()}

    def resource_physical_state(self, sender: str, message: m.ResourcePhysicalState) -> None:
        if sender not in self._attached or message.phases != self._attached[sender].phases:
            raise InputError.at(sender, f"draws on the phases {message.phases}, to which it has not attached")
        self._states[sender] = message.power.power_by_phase

    def _build(self) -> OpenDss:
        self.close()
        loads: dict[tuple[str, tuple[str, ...]], int] = {}
        slots, self._groups = list[int](), dict[tuple[str, str], list[str]]()
        for name, each in self._attached.items():
            bus, phases = self._buses[each.grid_node_id], tuple(_PHASES[phase] for phase in m.phases_in(each.phases))
            slots += [
                loads.setdefault((bus, phases if phases == SPLIT_PHASE else (phase,)), len(loads)) for phase in phases
            ]
            self._groups.setdefault((bus, each.phases), []).append(name)
            self._states.setdefault(name, (0j,) * len(phases))
        self._states, self._slots = {name: self._states[name] for name in self._attached}, np.array(slots, np.intp)
        nodes = {bus: node for node, bus in self._buses.items()}
        der_ems = [
            DerEm(f"what is attached to {nodes[bus]}", bus, phases, np.inf, place="the grid") for bus, phases in loads
        ]
        (feeder := Path(self._stack.enter_context(TemporaryDirectory(prefix="gridproof-")), "case.dss")).write_text(
            self._text
        )
        engine, self._closed = self._stack.enter_context(opendss_engine(feeder, der_ems)), dict[str, bool]()
        points: dict[str, dict[str, int]] = {}
        for number, point in enumerate(engine.network.points):
            if point.type is Quantity.PNV:
                points.setdefault(point.bus, {})[point.phase] = number
        self._points = {key: [points[key[0]][_PHASES[each]] for each in m.phases_in(key[1])] for key in self._groups}
        ends = (self._buses[node] for link in self.settings.links for node in (link.from_id, link.to_id))
        self._ends = [list(points[each].values()) for each in ends]
        return engine

    def act(self, turn: Turn, now: int) -> Iterable[Sent]:
        engine = self._engine = self._engine or self._build()
        for name, closed in self._wanted.items() - self._closed.items():
            engine.operate(name, closed=closed)
        self._closed, count = dict(self._wanted), len(engine.network.der_ems)
        drawn = np.array([each for powers in self._states.values() for each in powers], complex)
        watts, vars = (np.bincount(self._slots, each, count).astype(np.float64) for each in (drawn.real, drawn.imag))
        values = engine.solve(now, watts, vars).tolist()
        sent: list[Sent] = []
        for key, names in self._groups.items():
            state = m.GridVoltageState(m.Voltage(tuple([values[each] for each in self._points[key]])), key[1])
            sent += [(name, state) for name in names]
        status = m.ResourceStatus(
            m.Power(tuple(values[each] for each in engine.network.head)), "ABC", True, losses=engine.losses()
        )
        if not (now - self.setup.start) % self.settings.report_every:
            status.link_voltages = [m.Voltage(tuple(values[each] for each in points)) for points in self._ends]
        return [*sent, (self.peer(Role.OPERATOR), status)]

    def close(self) -> None:
        self._stack.close()
