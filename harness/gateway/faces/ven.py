"""The gateway as a VEN: events come in, and opts and reports go out."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import replace
from functools import partial
from ssl import SSLContext

from gridproof.adapters.exchanges import Poster, Sendable, posting
from gridproof.adapters.openadr2.tls import Credentials
from gridproof.adapters.openadr2.ven import Ven, VenSettings
from gridproof.adapters.openadr2.ven_events import Diary, Site
from gridproof.core.errors import BadAnswer, GridproofError, Unreachable, UsageError
from gridproof.gateway.config import VenFace
from gridproof.gateway.faces.face import Face, Rejected
from gridproof.gateway.faces.ven_reports import Feed
from gridproof.gateway.mappings import openadr_readings
from gridproof.gateway.mappings.openadr_events import event_from
from gridproof.gateway.model import Cargo, Reading, Refused, Response, Status
from gridproof.gateway.store import Full, Parcel, unpacked
from gridproof.gateway.tracing import Log
from gridproof.standards.openadr2 import messages as m
from gridproof.standards.openadr2 import parts as p
from gridproof.standards.openadr2.catalogue import Party
from gridproof.standards.openadr2.timing import end_of

_SKEW, _BACKLOG = 5, 500
_OBJECTIONS = {
    p.TARGET_MISMATCH: "it is for other resources, groups or markets",
    p.NOT_ALLOWED: "it was over when it came",
    p.INVALID_DATA: "a signal has a value out of range, or intervals that do not add up",
}


class _Storing(Diary):
    """It has stored an event by the time that it says yes."""

    face: "AsVen"

    def objection(self, event: p.Event, ven_id: str, now: float) -> int:
        hub, id, code = self.face.hub, f"{self.face.name}/{event.id}", super().objection(event, ven_id, now)
        if code == p.OUT_OF_SEQUENCE or event.status == p.CANCELLED:
            return code
        if code in _OBJECTIONS:
            hub.refuse(id, _OBJECTIONS[code])
        elif event.status == p.COMPLETED and end_of(event.period) > now + _SKEW:
            hub.cancel(id, "the VTN says that it is completed")
        elif event.status != p.COMPLETED or hub.known(id).is_live or not hub.known(id).event:
            try:
                hub.take_event(id, partial(event_from, id, event))
            except Refused:
                return p.SIGNAL_UNSUPPORTED
        return code

    def choose(self, event: p.Event) -> str:
        return p.OPT_OUT if self.face.hub.known(f"{self.face.name}/{event.id}").is_out else p.OPT_IN


class _Watched:
    """The VEN tries on in silence, so this says how the link is."""

    def __init__(self, poster: Poster, face: "AsVen") -> None:
        self._poster, self._face = poster, face

    async def send(self, exchange: Sendable, timeout: float, tls: SSLContext | None = None) -> None:
        try:
            await self._poster.send(exchange, timeout, tls)
        except GridproofError as error:
            self._face.ails("link", error)
            raise
        self._face.ails("link", f"the VTN answers with HTTP {exchange.status}" * (exchange.status != 200))


class GatewayVen(Ven):
    diary_kind, source_kind = _Storing, Feed
    diary: _Storing
    source: Feed
    face: "AsVen"

    def send(self, message: m.Message) -> None:
        """In an outage it is samples that are left out, and never what the queue waits for."""
        if len(self.outbox) < _BACKLOG or not isinstance(message, m.UpdateReport) or self.source.carries(message):
            self.outbox.append(message)
            self._wake.set()

    async def _ask_again(self) -> None:
        await self.clock.sleep(self.poll_period)
        self.send(m.RequestEvent(self.new_id("request")))

    def act(self, message: m.Message) -> m.Message | None:
        face = self.face
        try:
            if isinstance(message, m.DistributeEvent) and message.code == p.OK and self.is_addressed(message):
                # What ends comes first, since a full queue takes that and nothing else.
                for event in (each for each in message.events if each.status == p.CANCELLED):
                    face.hub.cancel(f"{face.name}/{event.id}", "by the VTN", gradually=bool(event.period.start_after))
                face.hub.keep_only(face.name, {f"{face.name}/{each.id}" for each in message.events})
            answer = super().act(message)
            if isinstance(message, m.DistributeEvent) and message.code == p.OK and self.is_addressed(message):
                face.ails("intake")
                face.has_listing = True
        except Full as error:
            face.ails("intake", f"events go unanswered: {error}")
            if not (face.retry and not face.retry.done()):
                face.retry = self.spawn(self._ask_again())
            return None
        for each in answer.responses if isinstance(answer, m.CreatedEvent) else ():
            each.description = (
                face.hub.known(f"{face.name}/{each.event_id}").refusal or None if each.code != p.OK else None
            )
        return answer

    def registered(self, request: m.CreatePartyRegistration, reply: m.Message | None) -> None:
        super().registered(request, reply)
        self.face.ails("registration", "" if self.registration_id else "the VTN does not register this VEN")

    def forget(self) -> None:
        super().forget()
        self.face.has_listing = False

    async def ask(self, message: m.Message) -> m.Message | None:
        reply = await super().ask(message)
        if isinstance(message, m.UpdateReport):
            self.source.answered(message, isinstance(reply, m.UpdatedReport) and reply.code == p.OK)
        return reply


class AsVen(Face[VenFace]):
    fetches = frozenset({Cargo.READING})

    def prepare(self) -> None:
        given = self.settings
        if given.signed and not given.pki:
            raise UsageError("signed needs pki")
        if lacking := [each for each in given.quantities if each not in openadr_readings.EXPRESSED]:
            raise UsageError(f"OpenADR has no form here for {', '.join(lacking)}")
        credentials = Credentials.of(self.path(given.pki), Party.VEN) if given.pki else None
        site = Site(given.resources, given.groups, given.market_contexts)
        settings = VenSettings(
            vtn_url=given.url, name=given.ven_name, ven_id=given.ven_id, vtn_id=given.vtn_id, site=site
        )
        self.ven = ven = GatewayVen(settings, self.clock, credentials, signs=given.signed)
        ven.face = ven.diary.face = self
        ven.source.begin(self, given.period)
        self.address, self.has_listing = given.url, False
        self.retry: asyncio.Task[None] | None = None
        _ = ven.client_context

    def carried(self, reading: Reading, log: Log) -> dict[str, Reading]:
        parts = {}
        for name, value in reading.values.items():
            if name not in self.settings.quantities:
                log.dropped(name, "it is not among this face's quantities")
                continue
            parts[key := openadr_readings.key_of(reading, name)] = replace(reading, values={name: value})
            log.became(name, f"rID {key}", openadr_readings.kind_of(key), "consumption positive")
        return parts

    async def deliver(self, cargo: Cargo, parcels: Sequence[Parcel]) -> None:
        """OpenADR has no word for started or completed."""
        for each in (unpacked(Response, each.body) for each in parcels):
            if each.status not in (Status.OPTED_IN, Status.OPTED_OUT):
                continue
            if not self.has_listing:
                raise Unreachable("the VTN has not yet listed its events")
            if held := self.ven.diary.held.get(each.event.partition("/")[2]):
                held.opt_type = self.ven.diary.choose(event := held.event)
                if event.response_required == p.ALWAYS:
                    response = p.EventResponse(p.OK, None, held.request_id, event.id, event.modification, held.opt_type)
                    await self._answer(m.CreatedEvent(p.Outcome(), [response]))

    async def _answer(self, message: m.CreatedEvent) -> None:
        reply = await self.ven.ask(message)
        if self.is_cut_off:
            raise BadAnswer(self.troubles["link"])
        if reply and reply.code in (p.OUT_OF_SEQUENCE, p.INVALID_ID, p.NOT_REGISTERED):
            raise BadAnswer(f"the VTN answers an opt with the code {reply.code}")
        if reply and reply.code != p.OK:
            raise Rejected(f"the VTN answers an opt with the code {reply.code}")

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with (
            posting(self.clock, keep_alive=True) as poster,
            self.ven.running(_Watched(poster, self)),
            self.working(self.ven.run),
            self.working(self.ven.source.watch),
        ):
            yield
