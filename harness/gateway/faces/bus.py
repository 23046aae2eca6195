"""The agents' bus, with the messages of the DR scheduler."""

import asyncio
import json
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace
from functools import partial
from math import inf

from gridproof.adapters.mv.service import serving_bus
from gridproof.core.clock import wait_for
from gridproof.gateway.config import BusFace
from gridproof.gateway.faces.face import Face
from gridproof.gateway.mappings.openadr_events import as_event
from gridproof.gateway.model import Cargo, Event
from gridproof.gateway.monitor import guard_of
from gridproof.gateway.store import Parcel, unpacked
from gridproof.gateway.tracing import Log
from gridproof.standards.mv.agents import Message
from gridproof.standards.mv.scheduler import Planned, Scheduler, next_change

_LONGEST_SLEEP = 60


@dataclass(frozen=True)
class _Held:
    event: Event
    cancelled_at: float | None


class AgentsBus(Face[BusFace]):
    """The bus keeps nothing, so after a restart each event that is not over is published again."""

    takes_tests = True

    def prepare(self) -> None:
        self._guard, self._changed = guard_of(self.settings, self.hub.folder), asyncio.Event()

    def express(self, event: Event, log: Log) -> Planned:
        made, (delay, longer) = as_event(replace(event, duration_spread=0), "", lambda _: 1, log), event.draw(self.name)
        if delay or longer:
            log.became("the spreads", "the bus's draw", f"{delay} s later, {longer} s longer")
        for name in (each for each in ("priority", "resources", "groups") if getattr(event, each)):
            log.dropped(name, "the scheduler's messages have no place for it")
        start = event.start + delay
        return Planned(
            replace(made, modification=event.version),
            start,
            start + (event.duration or inf) + longer,
            inf,
            event.is_test,
        )

    def shown(self, event: Event) -> str:
        return json.dumps(Scheduler().update([self.express(event, Log().into(""))], self.clock.now())[0].body, indent=1)

    async def deliver(self, cargo: Cargo, parcels: Sequence[Parcel]) -> None:
        for event in (unpacked(Event, each.body) for each in parcels):
            last, now = self.store.recall(_Held, self.name, event.id), self.clock.now()
            if not last or event.version > last.event.version:
                cut = now + event.draw(f"the end at {self.name}")[0] * (event.ends_gradually and event.start <= now)
                held = _Held(event, cut if event.is_cancelled else None)
                self.store.keep(self.name, event.id, held, cut if event.is_cancelled else max(event.over_at, now))
                self._changed.set()

    async def _tell(self, publish: Callable[[Message], None]) -> None:
        scheduler = Scheduler()
        while True:
            self._changed.clear()
            held = self.store.every(_Held, self.name, since=(now := self.clock.now()) - 2 * _LONGEST_SLEEP).values()
            planned = [self.express(e.event, Log().into(""))._replace(cancelled_at=e.cancelled_at or inf) for e in held]
            for each in scheduler.update(planned, now):
                publish(each)
            await wait_for(self.clock, self._changed, min(next_change(planned, now) - now, _LONGEST_SLEEP) + 0.001)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with (
            serving_bus(self.settings.listen, lambda _: None, *self._guard) as (self.address, publish),
            self.working(partial(self._tell, publish)),
        ):
            yield
