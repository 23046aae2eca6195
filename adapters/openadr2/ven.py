"""A VEN: it registers, pulls or is pushed to, answers events, opts, and reports."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass

from gridproof.adapters.openadr2.endpoint import Caller, Endpoint
from gridproof.adapters.openadr2.http import listening
from gridproof.adapters.openadr2.reporting import Offer, Sink, Source, enqueue, report_answer
from gridproof.adapters.openadr2.tls import Credentials
from gridproof.adapters.openadr2.ven_events import Diary, Site
from gridproof.core.clock import Clock, wait_for
from gridproof.core.target import Listen
from gridproof.standards.openadr2 import messages as m
from gridproof.standards.openadr2.catalogue import Party
from gridproof.standards.openadr2.decoding import Payload
from gridproof.standards.openadr2.parts import (
    INVALID_ID,
    NONCOMPLIANT,
    NOT_REGISTERED,
    OK,
    Outcome,
    Period,
    Report,
    Schedule,
    Target,
)

_USUAL_PERIOD = 10


@dataclass(frozen=True, kw_only=True)
class VenSettings:
    vtn_url: str
    name: str
    ven_id: str | None = None
    """If it is given one beforehand, as a 2.0a VEN must be."""
    vtn_id: str | None = None
    """Without one, it takes that of the VTN that it registers with."""
    push: Listen | None = None
    address: str | None = None
    """Where the VTN is to push, if that is not where it listens."""
    profile: str = "2.0b"
    jitter: float = 0.1
    """The most that is added to each poll period, as a part of it."""
    site: Site = Site()  # noqa: RUF009 (frozen)
    offers: Sequence[Offer] = ()


class Ven(Endpoint):
    """`reported`, and the diary's `choose`, are for the program that uses it to override."""

    party, services = Party.VEN, (m.REGISTRATION, m.EVENT, m.REPORT)
    diary_kind, source_kind, sink_kind = Diary, Source, Sink

    def __init__(
        self, settings: VenSettings, clock: Clock, credentials: Credentials | None = None, *, signs: bool = False
    ) -> None:
        super().__init__(clock, credentials, signs=signs)
        self.settings, self.address = settings, settings.address
        self.id, self.vtn_id, self.registration_id = settings.ven_id, settings.vtn_id, ""
        self.poll_period: float = _USUAL_PERIOD
        self.diary = self.diary_kind(settings.site, self.random)
        self.source = self.source_kind(self, settings.offers, self.send)
        self.sink = self.sink_kind(self, self.send, self.reported)
        self.outbox: deque[m.Message] = deque()
        self._polled: list[tuple[str, int]] | None = None
        """The events that the last poll brought."""
        self._wake = asyncio.Event()

    def reported(self, report: Report) -> None:
        """A report that was asked for has come."""

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        async with self.running(), AsyncExitStack() as stack:
            if self.settings.push:
                server = listening(self.handle, self.settings.push, self.clock, Party.VTN, self.server_context())
                url = await stack.enter_async_context(server)
                self.address = self.address or url
            self.spawn(self.run() if self.settings.profile == "2.0b" else self.run_as_a())
            yield

    def accepts_unsigned(self, payload: Payload) -> bool:
        return self.settings.profile == "2.0a"

    def send(self, message: m.Message) -> None:
        enqueue(self.outbox, message)
        self._wake.set()

    async def ask(self, message: m.Message) -> m.Message | None:
        """Posts it, and acts on what comes back."""
        if not isinstance(message, m.CreatePartyRegistration):
            message.ven_id = message.ven_id or self.id
        reply = await self.post(m.base_of(self.settings.vtn_url), message, self.settings.profile)
        if isinstance(message, m.CreatePartyRegistration):
            self.registered(message, reply)
        elif reply and isinstance(message, m.Poll) and reply.code in (NOT_REGISTERED, INVALID_ID):
            self.forget()
        elif reply and (answer := self.act(reply)):
            self.outbox.appendleft(answer)
        return reply

    async def flush(self) -> None:
        while self.outbox:
            await self.ask(self.outbox.popleft())

    def registration(self) -> m.CreatePartyRegistration:
        return m.CreatePartyRegistration(
            self.new_id("request"),
            self.registration_id or None,
            self.id,
            address=self.address,
            signs=bool(self.signer),
            ven_name=self.settings.name,
            pulls=not self.address,
        )

    def registered(self, request: m.CreatePartyRegistration, reply: m.Message | None) -> None:
        if not isinstance(reply, m.CreatedPartyRegistration) or reply.code != OK or not reply.registration_id:
            self.forget()
        elif self.settings.vtn_id in (None, reply.vtn_id):
            self.id, self.vtn_id, self.registration_id = reply.ven_id, reply.vtn_id, reply.registration_id
            self.poll_period = max(reply.poll_period or _USUAL_PERIOD, 1)
            self.source.start_afresh()
            if not request.registration_id:
                self.send(m.RequestEvent(self.new_id("request")))

    def forget(self) -> None:
        self.id, self.registration_id = self.settings.ven_id, ""
        self.source.stop()
        self.outbox.clear()
        self.diary.held.clear()
        self.sink = self.sink_kind(self, self.send, self.reported)
        self._wake.set()

    def pause_after(self, reply: m.Message | None) -> float:
        """Of a poll. While the VTN has more to say, there is none. Some send the same events at every poll."""
        events = [(e.id, e.modification) for e in reply.events] if isinstance(reply, m.DistributeEvent) else None
        is_empty = reply is None or isinstance(reply, m.Response) or (events is not None and events == self._polled)
        self._polled = events
        return self.poll_period * self.random.uniform(1, 1 + self.settings.jitter) if is_empty else 0

    async def run(self) -> None:
        while True:
            for pause in self.pauses():
                await self.flush()
                await self.ask(self.registration())
                if self.registration_id:
                    break
                await self.clock.sleep(pause)
            due = self.clock.now()
            while self.registration_id:
                await self.flush()
                self._wake.clear()
                if not self.registration_id:
                    break
                if self.address or due > self.clock.now():
                    await wait_for(self.clock, self._wake, 3600 if self.address else due - self.clock.now())
                else:
                    due = self.pause_after(await self.ask(m.Poll())) + self.clock.now()
            await self.flush()
            await self.clock.sleep(1)

    async def run_as_a(self) -> None:
        """2.0a has no registration and no poll: a VEN asks for its events, time and again."""
        while True:
            await self.ask(m.RequestEvent(self.new_id("request")))
            await self.flush()
            await self.clock.sleep(1)

    def respond(self, message: m.Message, caller: Caller) -> m.Message | None:
        if not self.registration_id:
            return None
        kind = type(message)
        if m.SERVICE_OF[kind] != caller.service or (
            kind in m.OPERATIONS and Party.VTN not in m.OPERATIONS[kind].senders
        ):
            return m.Response(Outcome(NONCOMPLIANT, request_id=message.request_id or ""), self.id)
        answer = self.act(message)
        if answer:
            answer.ven_id = answer.ven_id or self.id
        if isinstance(answer, m.CreatedEvent):  # a pushed event gets a bare 200, and its answer follows
            self.send(answer)
            return None
        return answer

    def is_addressed(self, message: m.Message) -> bool:
        if isinstance(message, m.DistributeEvent):
            return self.vtn_id in (None, message.vtn_id)
        return not message.ven_id or message.ven_id == self.id

    def act(self, message: m.Message) -> m.Message | None:
        """Gives the answer, if one is due."""
        operation = m.OPERATIONS.get(type(message))
        if (operation and Party.VTN not in operation.senders) or message.code != OK:
            return None
        if not self.is_addressed(message):
            return m.answer_to(message, INVALID_ID, ven_id=self.id) if operation else None
        match message:
            case m.DistributeEvent():
                responses = self.diary.take(message.events, message.request_id or "", self.id or "", self.clock.now())
                return m.CreatedEvent(Outcome(), responses) if responses else None
            case m.RequestReregistration():
                self.send(self.registration())
                return m.answer_to(message)
            case m.CancelPartyRegistration():
                known = message.registration_id == self.registration_id
                answer = m.answer_to(
                    message, OK if known else INVALID_ID, registration_id=self.registration_id, ven_id=self.id
                )
                if known:
                    self.forget()
                return answer
        return report_answer(self.source, self.sink, message)

    def _opt(self, opt_type: str, resource_ids: Sequence[str]) -> m.CreateOpt:
        target, now = Target(resource_ids=list(resource_ids)), self.clock.now()
        return m.CreateOpt(self.new_id("opt"), opt_type, created=now, request_id=self.new_id("request"), target=target)

    def opt_event(
        self, event_id: str, opt_type: str, resource_ids: Sequence[str] = (), reason: str = "economic"
    ) -> None:
        held, opt = self.diary.held[event_id], self._opt(opt_type, resource_ids)
        opt.event_id, opt.modification, opt.reason = event_id, held.event.modification, reason
        held.opt_type = held.opt_type if resource_ids else opt_type
        self.send(opt)

    def opt_schedule(self, opt_type: str, periods: Sequence[Period], resource_ids: Sequence[str] = ()) -> str:
        opt = self._opt(opt_type, resource_ids)
        opt.schedule = Schedule(list(periods))
        self.send(opt)
        return opt.opt_id

    def cancel_opt(self, opt_id: str) -> None:
        self.send(m.CancelOpt(self.new_id("request"), opt_id))
