"""The gateway as the module of a CTA-2045 appliance: commands go out, and its readings and overrides come in."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from math import inf

from gridproof.adapters.meters import cta2045 as link
from gridproof.core.errors import BadAnswer, Unreachable, UsageError
from gridproof.gateway.config import ApplianceFace
from gridproof.gateway.faces.face import Face
from gridproof.gateway.faces.meter import address_of, hand_in
from gridproof.gateway.mappings.cta2045 import NORMAL, Order, as_orders, in_force
from gridproof.gateway.model import Cargo, Event, Status
from gridproof.gateway.store import Full, Parcel, unpacked
from gridproof.gateway.tracing import Log, moment
from gridproof.standards.meters import cta2045 as cta

_TURN, _STATE_POLL, _TIMEOUT, _AFTER_A_REFUSAL, _REMINDER = 0.25, 2, 10, 10, 60


@dataclass(frozen=True)
class _Held:
    event: Event
    orders: list[Order]


class Appliance(Face[ApplianceFace]):
    reports_progress = True

    def prepare(self) -> None:
        self._port = address_of(self.settings.port)
        if not self._port.is_line:
            raise UsageError(f"{self._port.port} is not a serial port, or a socket:// or rfc2217:// address")
        self.address, self._held = self._port.port, dict[str, _Held]()
        self._told: Order | None = None
        """What the appliance has acknowledged; None if it may have forgotten that."""
        self._told_at, self._again_at = -inf, inf
        self._refused: str | None = None
        """The event whose command it last refused."""
        self._unsaid: Status | None = None
        """What is yet to be stored of its answer to that."""

    def devices(self) -> int:
        return 1

    def express(self, event: Event, log: Log) -> list[Order] | None:
        return as_orders(event, self.name, self.settings.device_class, self.settings.levels, log)

    def shown(self, event: Event) -> str:
        orders = self.express(event, Log().into("")) or []
        orders += [NORMAL._replace(start=each.end) for each in orders[-1:] if each.end]
        return "\n".join(f"{moment(e.start)}  {e.message(e.start).raw.hex(' ')}  {cta.Op.text(e.op)}" for e in orders)

    def _cut(self, event: Event, earlier: Sequence[Order]) -> list[Order]:
        """One that is running may end at a random time."""
        now = self.clock.now()
        if not earlier or earlier[0].start > now or not event.ends_gradually:
            return []
        end = now + event.draw(f"the end at {self.name}")[0]
        return [each._replace(end=min(each.end or inf, end)) for each in earlier if each.start < end]

    async def deliver(self, cargo: Cargo, parcels: Sequence[Parcel]) -> None:
        for event in (unpacked(Event, each.body) for each in parcels):
            last = self.store.recall(_Held, self.name, key := f"event/{event.id}")
            if not last or event.version > last.event.version:
                orders = (
                    self._cut(event, last.orders if last else ())
                    if event.is_cancelled
                    else self.express(event, Log().into(""))
                )
                held = _Held(event, orders or [])
                self.store.keep(self.name, key, held, max([self.clock.now(), *(e.end or inf for e in held.orders)]))
                self._held[event.id] = held

    def tidy(self) -> None:
        self._held = self.store.every(_Held, self.name, "event/", self.clock.now() - 600)

    def _respond(self, id: str, status: Status) -> None:
        self.hub.respond(self.name, self.name, id, status)

    async def _steer(self, module: link.Module) -> None:
        now = self.clock.now()
        order = in_force(((each.event, each.orders) for each in self._held.values()), now)
        if order != self._told or now >= self._again_at:
            try:
                is_taken = (await module.ask(order.message(now))).op == cta.Op.ACK
            except link.Refused:
                is_taken = False
            self._told, self._unsaid, self._told_at = order, Status.STARTED if is_taken else Status.OPTED_OUT, now
            self._again_at = inf if is_taken else now + _AFTER_A_REFUSAL
            self.ails("command", f"it refuses {cta.Op.text(order.op)}" * (not is_taken))
        if self._unsaid and self._told:
            with suppress(Full), self.store.transaction():
                before = self.store.recall(Order, self.name, "told")
                held = self._held.get(before.event) if before else None
                if held and held.orders and (held.orders[-1].end or inf) <= now:
                    self._respond(held.event.id, Status.COMPLETED)
                if self._unsaid is Status.STARTED and self._refused == self._told.event:
                    self._respond(self._told.event, Status.OPTED_IN)
                self._respond(self._told.event, self._unsaid)
                if self._unsaid is Status.STARTED:
                    self.store.keep(self.name, "told", self._told)
                self._refused, self._unsaid = self._told.event if self._unsaid is Status.OPTED_OUT else None, None

    def _noticed(self, state: int, before: int | None, is_overridden: bool) -> None:
        id = self._told.event if self._told and (is_overridden or state in cta.OPTED_OUT) else ""
        if id and self.name not in self.store.opted_out(id, self.name):
            self._respond(id, Status.OPTED_OUT)
        is_forgotten = self._told and self._told.op != cta.Op.END_SHED and state in cta.NORMAL
        if is_forgotten and self.name not in self.store.opted_out(self._told.event if self._told else "", self.name):
            self._again_at = min(self._again_at, self._told_at + _REMINDER)  # as after a cut in its power
        self.ails("appliance", "it says that it has a fault" * (state == cta.State.ERROR))
        for each in self.hub.routes.feeding(self.name) if state == cta.State.ERROR != before else ():
            self.hub.tell_upstream(f"{each.name}/", Status.FAULT)

    async def _attend(self, module: link.Module) -> None:
        state, link_told, state_due, reading_due = None, None, -inf, -inf
        is_read = bool(self.hub.routes.leading(self.name, Cargo.READING))
        while True:
            await self._steer(module)
            if self.clock.now() >= state_due:
                state_due, found = self.clock.now() + _STATE_POLL, await module.state()
                self.ails("line")
                with suppress(Full):
                    self._noticed(found, state, module.is_overridden)
                    state, module.is_overridden = found, False
                is_online = not any(each.is_cut_off for each in self.hub.routes.feeding(self.name))
                if (link_status := (is_online, self.clock.now() // _REMINDER)) != link_told:
                    with suppress(link.Refused):
                        await module.ask(cta.basic(cta.Op.LINK_STATUS, is_online))
                    link_told = link_status
            if is_read and self.clock.now() >= reading_due:
                reading_due = self.clock.now() + self.settings.every
                try:
                    hand_in(self, (await module.read()).values, self.clock.now())
                except link.Refused as refusal:
                    self.ails("readings", refusal)
            await module.attend(_TURN)

    async def _run(self) -> None:
        while True:
            try:
                async with self._port.opened(link.FRAMING, self.clock, _TIMEOUT) as line:
                    while True:
                        try:
                            await self._attend(link.Module(link.Link(line)))
                        except BadAnswer as error:
                            self._lost(error)
                            await self.clock.sleep(_TURN)
            except Unreachable as error:
                self._lost(error)
                await self.clock.sleep(1)

    def _lost(self, error: Exception) -> None:
        self._told = None
        self.ails("line", error)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        self.tidy()
        self._told = self.store.recall(Order, self.name, "told")
        async with self.working(self._run):
            yield
