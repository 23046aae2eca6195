"""The grid operator as a VTN, whose VEN is the DERMS. Feedback is a report that the VEN may ask for."""

import asyncio
from collections.abc import AsyncIterator, Collection, Sequence
from contextlib import asynccontextmanager
from dataclasses import replace

from gridproof.adapters.grid.links import Link
from gridproof.adapters.openadr2.reporting import Offer
from gridproof.adapters.openadr2.tls import Credentials
from gridproof.adapters.openadr2.vtn import Member, Vtn
from gridproof.adapters.tasks import alongside
from gridproof.core.clock import Clock, wait_for
from gridproof.core.errors import Unreachable
from gridproof.core.target import Listen
from gridproof.standards.grid.service_events import event_of
from gridproof.standards.grid.service_files import lacking
from gridproof.standards.grid.services import Feedback, Service
from gridproof.standards.grid.topology import group_name
from gridproof.standards.openadr2 import messages as m
from gridproof.standards.openadr2.parts import USAGE, Event, Point, Report, Unit

FEEDBACK = "feedback"
_POLL, _SILENCE = 2, 15
_UNITS = "W or var", "W or var", "per unit", "per unit", "Hz"


class _Operator(Vtn):
    def __init__(self, clock: Clock, credentials: Credentials | None, groups: Collection[int]) -> None:
        points = [
            Point(
                f"{group_name(group)}/{name}",
                None,
                None,
                "reading",
                Unit("customUnit", name, unit),
                "Direct Read",
                None,
                1,
                900,
                False,
            )
            for group in groups
            for name, unit in zip(Feedback._fields[1:], _UNITS, strict=True)
        ]
        offer = Offer(Report(None, 3600, points=points, specifier_id=FEEDBACK, name=f"METADATA_{USAGE}"), self._read)
        super().__init__("gridproof-grid-operator", clock, credentials, poll_period=_POLL, offers=[offer])
        self.services_posted: dict[str, Service] = {}
        self.heard, self.is_joined = clock.now(), asyncio.Event()
        self.given: dict[str, Service] = {}

    def _read(self, r_id: str, time: float, seconds: int) -> float | None:
        """Of the group's latest service."""
        group, _, name = r_id.partition("/")
        found = [e.feedback for e in self.services_posted.values() if e.feedback and group_name(e.group_id) == group]
        return float(getattr(max(reversed(found), key=lambda each: each.time), name)) if found else None

    def offer(self, member: Member, service: Service) -> None:
        if service.kind and not lacking(service):
            is_known = service.service_name in member.events.entries
            (self.change_event if is_known else self.add_event)(member.id, event_of(service, service.kind))

    def welcome(self, member: Member) -> None:
        for each in self.services_posted.values():
            self.offer(member, each)
        self.heard = self.clock.now()
        self.is_joined.set()

    def serve(self, member: Member, message: m.Message) -> m.Message:
        self.heard = self.clock.now()
        return super().serve(member, message)

    def events_for(self, member: Member, limit: int | None = None) -> list[Event]:
        events = super().events_for(member, limit)
        self.given |= {e.id: replace(self.services_posted[e.id], feedback=None) for e in events}
        return events


class OpenAdrLink(Link):
    def __init__(self, url: str, vtn: _Operator) -> None:
        super().__init__(url)
        self._vtn, self.received = vtn, vtn.given

    def send(self, services: Sequence[Service]) -> None:
        vtn = self._vtn
        for each in services:
            before, vtn.services_posted[each.service_name] = vtn.services_posted.get(each.service_name), each
            if not before or replace(before, feedback=each.feedback) != each:
                for member in vtn.members.values():
                    vtn.offer(member, each)

    async def opened(self, seconds: float) -> None:
        if not await wait_for(self._vtn.clock, self._vtn.is_joined, seconds):
            raise Unreachable(f"no VEN has registered at {self.address} within {seconds:g} s")

    async def run(self) -> None:
        vtn = self._vtn
        while True:
            await vtn.clock.sleep(1)
            is_pushed_to = any(not each.registration.pulls for each in vtn.members.values())
            is_silent = vtn.clock.now() - vtn.heard > _SILENCE and not is_pushed_to
            self.trouble = f"no VEN has polled for {_SILENCE} s" * is_silent


@asynccontextmanager
async def openadr_link(
    listen: Listen, clock: Clock, credentials: Credentials | None, groups: Collection[int]
) -> AsyncIterator[Link]:
    async with (
        (vtn := _Operator(clock, credentials, groups)).serving(listen) as url,
        alongside((link := OpenAdrLink(url, vtn)).run()),
    ):
        yield link
