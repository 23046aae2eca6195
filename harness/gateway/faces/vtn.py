"""The gateway as a VTN: events go out, and opts and reports come in."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace
from functools import partial
from urllib.parse import urlsplit

from gridproof.adapters.exchanges import Link
from gridproof.adapters.http_server import is_loopback
from gridproof.adapters.openadr2.endpoint import Caller
from gridproof.adapters.openadr2.tls import Credentials
from gridproof.adapters.openadr2.vtn import Member, Vtn
from gridproof.core.errors import UsageError
from gridproof.gateway.config import VtnFace
from gridproof.gateway.faces import vtn_members
from gridproof.gateway.faces.face import Face
from gridproof.gateway.faces.vtn_members import Collector
from gridproof.gateway.mappings.openadr_events import as_event
from gridproof.gateway.mappings.sharing import share_of
from gridproof.gateway.model import Cargo, Event, Status
from gridproof.gateway.store import Full, Parcel, unpacked
from gridproof.gateway.tracing import Log
from gridproof.standards.http import Half
from gridproof.standards.openadr2 import messages as m
from gridproof.standards.openadr2 import parts as p
from gridproof.standards.openadr2.catalogue import Party
from gridproof.standards.openadr2.encoding import encode
from gridproof.standards.openadr2.exchange import Exchange
from gridproof.standards.openadr2.timing import end_of

_MOST_MEMBERS = 100_000
_OF_MEMBERS = m.RegisterReport, m.CreatedReport, m.CreateOpt, m.CancelOpt
"""The messages after which a member is stored again."""


@dataclass(frozen=True)
class _Issued:
    version: int
    message: str
    """An oadrDistributeEvent with the one event, so that a change of settings does not change it."""


class GatewayVtn(Vtn):
    sink_kind = Collector
    face: "AsVtn"

    def handle(self, exchange: Exchange, link: Link | None) -> None:
        try:
            super().handle(exchange, link)
        except Full as error:
            exchange.status, exchange.reply = 503, Half({"content-type": "text/plain"}, str(error).encode())

    def admits(self, registration: m.CreatePartyRegistration, fingerprint: str | None) -> bool:
        given = self.face.settings
        try:
            host = None if registration.pulls else urlsplit(registration.address or "").hostname or ""
        except ValueError:
            return False
        may_push = host is None or host in given.push_hosts or (is_loopback(host) and is_loopback(given.listen.host))
        is_listed = (fingerprint or registration.ven_name) in self.face.names
        return may_push and (is_listed if given.clients else len(self.members) < _MOST_MEMBERS)

    def register(self, request: m.CreatePartyRegistration, caller: Caller) -> m.Message:
        answer = super().register(request, caller)
        if answer.code == p.OK and (member := self.members.get(answer.ven_id or "")):
            vtn_members.keep(self.face, member)
        return answer

    def welcome(self, member: Member) -> None:
        for event in self.face.events.values():
            if event.status != p.CANCELLED:
                self.give(member, event)

    def give(self, member: Member, event: p.Event) -> None:
        member.events.put(event if event.target.criteria else replace(event, target=p.Target(ven_ids=[member.id])))
        member.wake.set()

    def _report(self, member: Member, ids: Sequence[str], refused: Sequence[str] = ()) -> None:
        with self.face.store.transaction():
            for id in ids:
                event = member.events.entries[id].event
                resources: list[str | None] = [*event.target.resource_ids] or [None]
                start, market = event.period.start or 0, event.market_context
                states = [
                    (member.events.opt_state(id, e), member.opts.availability(e, start, market)) for e in resources
                ]
                is_out = id in refused or all(p.OPT_OUT in each for each in states)
                if is_out or any(state for state, _ in states):
                    status = Status.OPTED_OUT if is_out else Status.OPTED_IN
                    self.face.hub.respond(self.face.name, self.face.name_of(member), id, status)

    def serve(self, member: Member, message: m.Message) -> m.Message:
        if isinstance(member.sink, Collector):
            member.sink.face, member.sink.client = self.face, self.face.name_of(member)
        answer, entries = super().serve(member, message), member.events.entries
        if isinstance(message, m.CreatedEvent) and message.code == p.OK:
            current = [e for e in message.responses if e.event_id in entries]
            current = [e for e in current if e.modification == entries[e.event_id].event.modification]
            self._report(member, [e.event_id for e in current], [e.event_id for e in current if e.code != p.OK])
        elif isinstance(message, m.CreateOpt | m.CancelOpt) and answer.code == p.OK:
            self._report(member, [id for id, each in entries.items() if each.listed])
        if member.id not in self.members:
            self.face.store.forget(self.face.name, f"member/{member.identity}")
        elif isinstance(message, _OF_MEMBERS):
            vtn_members.keep(self.face, member)
        return answer


class AsVtn(Face[VtnFace]):
    takes_tests = True

    def prepare(self) -> None:
        given = self.settings
        if given.signed and not given.pki:
            raise UsageError("signed needs pki")
        credentials = Credentials.of(self.path(given.pki), Party.VTN) if given.pki else None
        self.names = {(each.upper() if given.pki else each): name for name, each in given.clients.items()}
        if len(self.names) < len(given.clients):
            raise UsageError("two of its clients are the same")
        self.vtn = GatewayVtn(given.vtn_id, self.clock, credentials, signs=given.signed, poll_period=given.poll_period)
        self.vtn.face, self.events = self, dict[str, p.Event]()
        self.vtn.server_context()

    def name_of(self, member: Member) -> str:
        return self.names.get(member.identity) or member.identity

    def devices(self) -> int:
        return len(self.settings.clients or self.vtn.members)

    def express(self, event: Event, log: Log) -> p.Event:
        share = partial(share_of, share=self.settings.share, clients=len(self.settings.clients), log=log)
        return as_event(event, self.settings.market_context, share, log)

    def shown(self, event: Event) -> str:
        made = replace(self.express(event, Log().into("")), created=self.clock.now())
        return encode(m.DistributeEvent(None, "request", self.settings.vtn_id, [made]))

    def _publish(self, issued: _Issued) -> None:
        event = vtn_members.read(m.DistributeEvent, issued.message).events[0]
        self.events[event.id] = event
        for member in self.vtn.members.values():
            self.vtn.give(member, event)

    async def deliver(self, cargo: Cargo, parcels: Sequence[Parcel]) -> None:
        for event in (unpacked(Event, each.body) for each in parcels):
            last = self.store.recall(_Issued, self.name, key := f"event/{event.id}")
            if event.version <= last.version if last else event.is_cancelled:
                continue
            before = vtn_members.read(m.DistributeEvent, last.message).events[0] if last else None
            made = (
                replace(before, status=p.CANCELLED)
                if before and event.is_cancelled
                else self.express(event, Log().into(""))
            )
            made = replace(made, modification=before.modification + 1 if before else 0, created=self.clock.now())
            issued = _Issued(event.version, encode(m.DistributeEvent(None, "", "", [made])))
            is_endless = event.is_cancelled and not event.duration
            self.store.keep(
                self.name, key, issued, self.clock.now() if is_endless else max(event.over_at, self.clock.now())
            )
            self._publish(issued)

    def tidy(self) -> None:
        kept = self.store.every(_Issued, self.name, "event/")
        for id, event in list(self.events.items()):
            if id not in kept or end_of(event.period) + (event.period.start_after or 0) < self.clock.now():
                del self.events[id]

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        vtn_members.restore(self, self.vtn)
        for issued in self.store.every(_Issued, self.name, "event/").values():
            self._publish(issued)
        async with self.vtn.serving(self.settings.listen) as url:
            self.address = url + m.PATH.rstrip("/")
            yield
