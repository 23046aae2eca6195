"""One run: each second, the DERs act, the feeder is solved, and the operator decides."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack
from functools import cache
from math import ceil
from time import monotonic

import numpy as np

from gridproof.adapters.grid.clients import Clients
from gridproof.adapters.grid.engine import Engine, NoSolution
from gridproof.adapters.grid.logs import UNASSIGNED, check_form
from gridproof.core.clock import Clock, in_flight
from gridproof.core.errors import GridproofError, counted
from gridproof.simulation.grid.contact import Contact
from gridproof.simulation.grid.desk import Desk
from gridproof.simulation.grid.fleet import Ders
from gridproof.simulation.grid.grid_operator import GridOperator
from gridproof.simulation.grid.journal import Journal
from gridproof.simulation.grid.plugins import source_of
from gridproof.simulation.grid.record import Record
from gridproof.simulation.grid.setting import Setting
from gridproof.simulation.grid.sources import Context, DerSource, Now
from gridproof.standards.grid.network import DEAD, Floats, Phasors
from gridproof.standards.grid.watching import Moment

_LATE = 2
"""The seconds by which a run in real time may lag before that is held against its verdicts."""


class _Feeder:
    """An engine, which is told only what has changed."""

    def __init__(self, engine: Engine) -> None:
        self.engine, self.network = engine, engine.network
        self._held: Phasors | None = None

    async def solve(self, time: int, power: Phasors) -> Phasors | None:
        if self._held is None:
            self._held = np.array([complex(each.watts, each.vars) for each in self.network.der_ems], complex)
        changed, self._held = np.flatnonzero(power != self._held), power
        return await self.engine.step(time, changed, power.real, power.imag)


class Run:
    def __init__(
        self, setting: Setting, ders: Ders, engines: tuple[Engine, Engine | None], journal: Journal, record: Record
    ) -> None:
        self._setting, self._ders, self._journal, self._record = setting, ders, journal, record
        self._feeder, self._twin = _Feeder(engines[0]), _Feeder(engines[1]) if engines[1] else None
        self._made = monotonic()
        self._network = network = engines[0].network
        self._operator = GridOperator(setting, network, ders.sources, journal.alert)
        self._head, self._terminals = np.array(network.head, np.intp), np.ones(len(network.der_ems))
        self._ratings = np.array([each.rated_va * 1.001 for each in network.der_ems])
        self._is_recorded = np.zeros(len(network.der_ems), bool)
        for each in ders.sources:
            self._is_recorded[each.der_ems] = not each.is_dispatched

    def _explained(self, error: NoSolution, time: int) -> NoSolution:
        power, said = self._ders.power, f"at {time}, step {time - self._record.start}, {error}"
        if np.abs(power).max(initial=0) > 0:
            der_em, id = self._network.der_ems[at := int(np.abs(power).argmax())], self._ders.ids[at]
            said += f"; the largest DER-EM is {der_em.name} on bus {der_em.bus}, at {power[at].real / 1000:,.10g} kW"
            if power[at] == complex(der_em.watts, der_em.vars):
                said += f", which {der_em.place} gives it at the outset (initial_power = false starts all at 0)"
            elif id != UNASSIGNED:
                said += f" from {id}"
        return NoSolution(said)

    def _check_ratings(self) -> None:
        if (beyond := np.abs(self._ders.power) > self._ratings).any():
            der_em, self._ratings[beyond] = self._network.der_ems[at := int(beyond.argmax())], np.inf
            others = f", and so {'is' if beyond.sum() == 2 else 'are'} {counted(beyond.sum() - 1, 'other')}" * bool(
                beyond.sum() > 1
            )
            kva = f"{abs(self._ders.power[at]) / 1000:g} kVA, beyond its rating of {der_em.rated_va / 1000:g}"
            self._journal.alert(f"{der_em.name} is given {kva}{others}; it holds what it is given")

    async def _solve(self, time: int) -> tuple[Phasors | None, Floats | None]:
        """The values of all points, and the voltages without dispatch."""
        for name, closed in self._operator.switchings(time):
            self._journal.say("switch", f"{name} {'closes' if closed else 'opens'}")
            for each in filter(None, (self._feeder, self._twin)):
                await each.engine.switch(name, closed=closed)
        try:
            values = await self._feeder.solve(time, self._ders.power)
        except NoSolution as error:
            raise self._explained(error, time) from error
        try:
            without = await self._twin.solve(time, self._ders.unbidden) if self._twin else None
        except NoSolution as error:
            self._journal.alert(f"without dispatch, {error}, so voltages are compared no further")
            self._twin = without = None
        return values, self._twin.network.per_unit(without) if self._twin and without is not None else None

    async def step(self, time: int, desk: Desk, clients: Clients, clock_time: float) -> None:
        ders, hertz, self._journal.time = self._ders, self._setting.hertz_at(time), time
        modes = cache(lambda id: clients.modes(id, clock_time))
        ders.step(Now(time, self._terminals, hertz, modes), in_service=desk.in_service(time))
        self._check_ratings()
        values, without = await self._solve(time)
        if values is None:
            return
        self._journal.measured(values)
        nodes, demand = self._network.per_unit(values), float(values[self._head].real.sum())
        self._terminals = self._network.at_der_ems(nodes)
        self._record.add(time, nodes, demand)
        self._operator.decide(time, nodes, hertz, demand, lambda: float(ders.power.real[self._is_recorded].sum()))
        is_news = desk.take(self._operator.posted)
        if desk.is_watching:
            terminals = np.nan_to_num(self._terminals, nan=1)
            power, unbidden = (np.where(terminals > DEAD, each, 0) for each in (ders.power, ders.unbidden))
            desk.observe(Moment(time, power, unbidden, ders.coasting, terminals, nodes, without, hertz))
        desk.tell(time, is_news=is_news)

    async def go(
        self, desk: Desk, clients: Clients, clock: Clock, progress: Callable[[int], None], *, paced: bool
    ) -> None:
        record, is_late, began = self._record, False, monotonic()
        # The platform keeps time itself, and has been running since this was made.
        is_led = self._setting.scenario.gridappsd is not None
        zero = ceil(clock.now() - (began - self._made + 1 if is_led else 0))
        desk.shift = round(zero + clients.offset) - record.start
        try:
            for step in range(1, record.duration + 1):
                await (clock.sleep(zero + step - clock.now()) if paced and not is_led else asyncio.sleep(0))
                if paced and clock.now() > zero + step + _LATE:
                    desk.doubt("this machine did not keep up with real time")
                    if not is_late:
                        self._journal.alert(f"the run is more than {_LATE} s behind real time")
                    is_late = True
                await self.step(record.start + step, desk, clients, zero + step)
                record.steps = step
                progress(step)
        except (GridproofError, asyncio.CancelledError) as error:
            record.stopped = error
            self._journal.say("stop", str(error) or "interrupted")
        desk.close()
        record.seconds, record.posted = monotonic() - began, self._operator.posted
        record.outcomes = [each for _, each in sorted(desk.outcomes.items())]


def sources_of(setting: Setting, journal: Journal) -> list[DerSource]:
    scenario, journal.time = setting.scenario, setting.scenario.start
    context = Context(
        setting.folder,
        scenario.start,
        scenario.duration,
        journal.alert,
        scenario.seed,
        setting.nominal_hertz,
        scenario.encoding,
    )
    return [source_of(each, context, f"{setting.name} der_s[{n}]") for n, each in enumerate(scenario.der_s)]


async def simulate(
    setting: Setting,
    sources: Sequence[DerSource],
    journal: Journal,
    clock: Clock,
    contact: Contact | None = None,
    progress: Callable[[int], None] = lambda _: None,
) -> Record:
    """An error after the first step has begun is kept in the record, and is not raised."""
    check_form((scenario := setting.scenario).log.form)
    paced = bool(contact or any(each.is_real for each in sources) or scenario.real_time)
    async with AsyncExitStack() as stack:
        with in_flight(clock):
            engines = await stack.enter_async_context(setting.engines(journal.alert, twin=contact is not None))
        network = engines[0].network
        ders = Ders(sources, network, setting.topology, initial=scenario.initial_power)
        record = Record(setting.name, network, scenario.start, scenario.duration, ders.ids, alerts=journal.alerts)
        run, clients = Run(setting, ders, engines, journal, record), Clients({})
        stack.enter_context(journal.kept(setting, network, ders.ids))
        for each in sources:
            await stack.enter_async_context(each.running())
        if contact:
            journal.roster(contact.roster(ders.members))
            await contact.enrol(ders.members)
            clients = await stack.enter_async_context(contact.clients(ders.members))
        desk = Desk(setting, network, ders, journal, contact.link if contact else None, clients)
        await run.go(desk, clients, clock, progress, paced=paced)
    return record
