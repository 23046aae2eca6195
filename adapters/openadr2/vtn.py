"""A VTN: registration, polls and pushes, and the way to the other services."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import replace

from gridproof.adapters.openadr2.endpoint import Caller, Endpoint
from gridproof.adapters.openadr2.http import listening
from gridproof.adapters.openadr2.reporting import Offer, Sink, Source, enqueue, report_answer
from gridproof.adapters.openadr2.tls import Credentials
from gridproof.adapters.openadr2.vtn_events import EventBook, OptBook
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
    Event,
    Outcome,
    Profile,
    Report,
    Transport,
)


class Member:
    """A registered VEN."""

    def __init__(
        self, vtn: "Vtn", ven_id: str, registration: m.CreatePartyRegistration, fingerprint: str | None
    ) -> None:
        self.id, self.registration_id = ven_id, vtn.new_id("registration")
        self.registration, self.fingerprint = registration, fingerprint
        self.identity = fingerprint or registration.ven_name or ven_id
        self.queue: deque[m.Message] = deque()
        self.wake = asyncio.Event()
        self.pusher: asyncio.Task[None] | None = None
        self.events, self.opts = vtn.events_kind(), vtn.opts_kind()
        self.source = vtn.source_kind(vtn, vtn.offers, self.send)
        self.sink = vtn.sink_kind(vtn, self.send, lambda report: vtn.reported(self, report))

    def send(self, message: m.Message) -> None:
        message.ven_id = self.id
        enqueue(self.queue, message)
        self.wake.set()

    def stop(self) -> None:
        self.source.stop()
        if self.pusher:
            self.pusher.cancel()


class Vtn(Endpoint):
    """`admits`, `welcome` and `reported` are for the program that uses it to override."""

    party = Party.VTN
    services: tuple[str, ...] = m.SERVICES
    events_kind, opts_kind, source_kind, sink_kind = EventBook, OptBook, Source, Sink

    def __init__(
        self,
        vtn_id: str,
        clock: Clock,
        credentials: Credentials | None = None,
        *,
        signs: bool = False,
        poll_period: int = 10,
        offers: Sequence[Offer] = (),
    ) -> None:
        super().__init__(clock, credentials, signs=signs)
        self.id, self.poll_period, self.offers = vtn_id, poll_period, offers
        self.members: dict[str, Member] = {}
        self._known: dict[str, Member] = {}
        """By fingerprint; or without TLS, by name."""

    def admits(self, registration: m.CreatePartyRegistration, fingerprint: str | None) -> bool:
        return True

    def welcome(self, member: Member) -> None:
        """A VEN that was not known has registered."""

    def reported(self, member: Member, report: Report) -> None:
        """A report that was asked for has come."""

    @asynccontextmanager
    async def serving(self, listen: Listen) -> AsyncIterator[str]:
        async with (
            self.running(),
            listening(self.handle, listen, self.clock, Party.VEN, self.server_context(), busy=True) as url,
        ):
            yield url

    def accepts_unsigned(self, payload: Payload) -> bool:
        member = self.members.get(payload.message.ven_id or "")
        return bool(member and member.registration.profile == "2.0a")

    def respond(self, message: m.Message, caller: Caller) -> m.Message | None:
        kind = type(message)
        is_ours = kind not in m.OPERATIONS or Party.VEN in m.OPERATIONS[kind].senders
        if not is_ours or (m.SERVICE_OF[kind] != caller.service and kind is not m.Response):
            why = f"{message.name} is not for {caller.service} of a VTN"
            return m.Response(Outcome(NONCOMPLIANT, why, message.request_id or ""), message.ven_id)
        if isinstance(message, m.QueryRegistration):
            return self.answer(message)
        if isinstance(message, m.CreatePartyRegistration):
            return self.register(message, caller)
        member, code = self.identify(message, caller)
        return self.serve(member, message) if member else self.answer(message, code)

    def identify(self, message: m.Message, caller: Caller) -> tuple[Member | None, int]:
        member = self.members.get(message.ven_id or "")
        if member and member.fingerprint == caller.fingerprint:
            return member, OK
        is_stranger = caller.fingerprint is not None and caller.fingerprint not in self._known
        return None, NOT_REGISTERED if member or is_stranger else INVALID_ID

    def answer(self, request: m.Message, code: int = OK, **fields: object) -> m.Message:
        answer = m.answer_to(request, code, **fields)  # type: ignore[arg-type]
        if isinstance(answer, m.DistributeEvent):
            answer.vtn_id, answer.request_id = self.id, self.new_id("request")
        elif isinstance(answer, m.CreatedPartyRegistration):
            answer.vtn_id, answer.poll_period = self.id, self.poll_period
            answer.profiles = [Profile(name, [Transport()]) for name in ("2.0a", "2.0b")]
            answer.ven_id = answer.ven_id if code == OK else None
        return answer

    def register(self, request: m.CreatePartyRegistration, caller: Caller) -> m.Message:
        if request.transport != "simpleHttp" or request.pulls is None or not (request.pulls or request.address):
            return self.answer(request, NONCOMPLIANT)
        if not self.admits(request, caller.fingerprint):
            return self.answer(request, NOT_REGISTERED)
        if request.registration_id:
            member, code = self.identify(request, caller)
            if not member or member.registration_id != request.registration_id:
                return self.answer(request, INVALID_ID if member else code)
            member.registration = request
        elif not (member := self.enrol(request, caller)):
            return self.answer(request, NOT_REGISTERED)
        if member.pusher:
            member.pusher.cancel()
        member.pusher = None if request.pulls else self.spawn(self.push(member))
        return self.answer(request, registration_id=member.registration_id, ven_id=member.id)

    def enrol(self, request: m.CreatePartyRegistration, caller: Caller) -> Member | None:
        """A VEN that is known keeps its venID and its events. None if it claims the venID of another."""
        identity = caller.fingerprint or request.ven_name or request.ven_id or ""
        earlier, holder = self._known.get(identity), self.members.get(request.ven_id or "")
        if holder and holder is not earlier:
            return None
        member = Member(
            self, request.ven_id or (earlier.id if earlier else self.new_id("ven")), request, caller.fingerprint
        )
        if earlier:
            self.forget(earlier)
            member.events, member.opts = earlier.events, earlier.opts
        self.members[member.id] = self._known[member.identity] = member
        member.send(member.source.metadata())
        if not earlier:
            self.welcome(member)
        return member

    def admit(self, member: Member) -> None:
        """One that was registered before a restart."""
        self.members[member.id] = self._known[member.identity] = member
        member.pusher = None if member.registration.pulls else self.spawn(self.push(member))

    def forget(self, member: Member) -> None:
        member.stop()
        self.members.pop(member.id, None)
        self._known.pop(member.identity, None)

    def serve(self, member: Member, message: m.Message) -> m.Message:
        match message:
            case m.Poll():
                return self.next_for(member, Outcome()) or m.Response(Outcome(), member.id)
            case m.RequestEvent():
                return self.answer(message, events=self.events_for(member, message.reply_limit))
            case m.CreatedEvent():
                return m.Response(Outcome(member.events.answered(message)), member.id)
            case m.CreateOpt():
                return self.answer(message, (member.events.qualify if message.event_id else member.opts.add)(message))
            case m.CancelOpt():
                return self.answer(message, member.opts.cancel(message.opt_id))
            case m.CancelPartyRegistration():
                if message.registration_id != member.registration_id:
                    return self.answer(message, INVALID_ID)
                self.forget(member)
                return self.answer(message, registration_id=member.registration_id)
            case m.CanceledPartyRegistration() if message.code == OK:
                self.forget(member)
        return report_answer(member.source, member.sink, message) or m.Response(Outcome(), member.id)

    def events_for(self, member: Member, limit: int | None = None) -> list[Event]:
        events = member.events.listing(self.clock.now(), self.poll_period, limit)
        if member.registration.profile == "2.0b":
            return events
        simple = (replace(each, signals=[s for s in each.signals if s.is_simple][:1], baseline=None) for each in events)
        return [each for each in simple if each.signals]

    def next_for(self, member: Member, outcome: Outcome | None = None) -> m.Message | None:
        if member.queue:
            return member.queue.popleft()
        if member.events.due_at > self.clock.now():
            return None
        return m.DistributeEvent(outcome, self.new_id("request"), self.id, self.events_for(member))

    async def push(self, member: Member) -> None:
        await self.clock.sleep(0.1)  # lets the answer to the registration get there first
        base = m.base_of(member.registration.address or "")
        while True:
            member.wake.clear()
            if not (message := self.next_for(member)):
                await wait_for(self.clock, member.wake, min(member.events.due_at - self.clock.now(), 3600))
            elif answer := await self.post(base, message):
                self.serve(member, answer)

    def add_event(self, ven_id: str, event: Event) -> None:
        (member := self.members[ven_id]).events.add(event)
        member.wake.set()

    def change_event(self, ven_id: str, event: Event) -> None:
        (member := self.members[ven_id]).events.change(event)
        member.wake.set()

    def cancel_event(self, ven_id: str, event_id: str) -> None:
        (member := self.members[ven_id]).events.cancel(event_id)
        member.wake.set()

    def ask_to_reregister(self, ven_id: str) -> None:
        self.members[ven_id].send(m.RequestReregistration())

    def cancel_registration(self, ven_id: str) -> None:
        member = self.members[ven_id]
        member.send(m.CancelPartyRegistration(self.new_id("request"), member.registration_id))
