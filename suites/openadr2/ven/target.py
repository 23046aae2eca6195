"""A VEN under test. gridproof listens as its VTN."""

import ssl
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field, replace

from gridproof.adapters.certificates import certificates_in
from gridproof.adapters.exchanges import Link, Poster, posting
from gridproof.adapters.openadr2.http import listening
from gridproof.adapters.openadr2.tls import ANY_CIPHER, Credentials
from gridproof.core.bench import Bench
from gridproof.core.clock import wait_for
from gridproof.core.errors import BadAnswer, Inconclusive, NoAnswer, Skip, Unreachable, UsageError
from gridproof.fixtures.openadr2.reference import VTN_ID
from gridproof.fixtures.openadr2.samples import MARKET
from gridproof.inputs.documents import validated
from gridproof.standards.http import Half
from gridproof.standards.openadr2 import messages as m
from gridproof.standards.openadr2.catalogue import Party
from gridproof.standards.openadr2.certificates import fingerprint
from gridproof.standards.openadr2.exchange import Exchange
from gridproof.standards.openadr2.parts import CANCELLED, NOT_REGISTERED, OK, Event, Outcome, Profile, Transport
from gridproof.suites.openadr2.options import VenOptions
from gridproof.suites.openadr2.peer import HttpError, Peer, Seen, Silence
from gridproof.suites.openadr2.saving import saved
from gridproof.suites.openadr2.securing import Forgery

_START_UP_POLLS = 3


@dataclass
class Delivery:
    message: m.Message
    pack: Forgery | None = None
    mark: int | None = None
    """The place in the inbox at which the VEN got it."""
    time: float = 0


@dataclass
class Outage:
    """While it lasts, each request gets 503."""

    times: list[float] = field(default_factory=list)
    polls: list[float] = field(default_factory=list)


class Ven(Peer):
    party = Party.VEN
    options: VenOptions

    def __init__(self, bench: Bench, options: VenOptions, poster: Poster) -> None:
        super().__init__(bench, options, Credentials.of(options.pki, Party.VTN) if options.pki else None)
        self._poster = poster
        self.vtn_id, self.market_context = options.vtn_id or VTN_ID, options.market_context or MARKET
        self.registration: m.CreatePartyRegistration | None = None
        self.registration_id: str | None = None
        self.is_cancelled = False
        self.events: list[Event] = []
        """What oadrRequestEvent gets."""
        self.queue: deque[Delivery] = deque()
        self.polls: list[tuple[float, bool]] = []
        """The time of each, and whether it got nothing."""
        self._pauses: deque[float] = deque(maxlen=9)
        """The latest that followed a poll that got nothing."""
        self.request_ids: set[str | None] = set()
        """Of the messages of events so far."""
        self.links: list[Link] = []
        self.outage: Outage | None = None
        self.stand_in: ssl.SSLContext | None = None
        """Takes the place of our TLS in each new handshake."""
        self.handshakes = 0
        self._heard_at = self._given_up_at = 0.0
        self._client_tls = self.credentials.context(server=False, ciphers=ANY_CIPHER) if self.credentials else None

    def server_context(self) -> ssl.SSLContext | None:
        def choose(connection: ssl.SSLSocket | ssl.SSLObject, *_: object) -> None:
            self.handshakes += 1
            self.arrival.set()
            connection.context = self.stand_in or connection.context

        if context := (self.credentials.context(server=True, ciphers=ANY_CIPHER) if self.credentials else None):
            context.sni_callback = choose
        return context

    @property
    def pushed_to(self) -> bool:
        return bool(self.registration and self.registration.pulls is False and self.registration.address)

    @property
    def reports_only(self) -> bool:
        return bool(self.registration and self.registration.report_only)

    async def ready_for_events(self) -> None:
        await self.ready()
        if self.reports_only:
            raise Skip("the VEN has registered as Report Only")

    @property
    def latency(self) -> float:
        """Two of its usual poll periods, which may be longer than the one that was asked for."""
        gaps = sorted(self._pauses)
        return 1.0 if self.pushed_to else 2 * max(self.options.poll_period, *gaps[len(gaps) // 2 :][:1], 0) + 0.5

    def handle(self, exchange: Exchange, link: Link | None) -> None:
        self._heard_at, payload, answer = self.clock.now(), self.conversation.request(exchange), None
        self.links += [link] if link and link not in self.links else []
        if self.outage is not None:
            self.outage.times.append(self._heard_at)
            self.outage.polls += [self._heard_at] * (exchange.service == m.POLL)
            exchange.status = 503
        elif payload is None:
            exchange.status = 406 if exchange.method == "POST" else 501
        else:
            message = self.heard(payload).message
            delivery = self.queue.popleft() if isinstance(message, m.Poll) and self.queue else None
            answer = self._prepared(delivery, Outcome()) if delivery else self._answer(message)
            if isinstance(message, m.Poll):
                self._pauses += [self._heard_at - time for time, idle in self.polls[-1:] if idle]
                self.polls.append((self._heard_at, delivery is None))
            exchange.status = 200
            exchange.reply = delivery.pack(answer) if delivery and delivery.pack else self.pack(answer, payload.profile)
            exchange.reply.headers["content-length"] = str(len(exchange.reply.body))
            self.conversation.reply(exchange, message)
        exchange.reply.headers["connection"] = "close"  # so that each request shows its own handshake
        self.ended(
            exchange, idle=bool(payload and isinstance(payload.message, m.Poll) and isinstance(answer, m.Response))
        )
        self.arrival.set()

    def _prepared(self, delivery: Delivery, outcome: Outcome | None) -> m.Message:
        message, delivery.mark, delivery.time = delivery.message, self.mark, self.clock.now()
        if isinstance(message, m.DistributeEvent):
            self.request_ids.add(message.request_id)
            return replace(
                message, outcome=outcome, events=[replace(each, created=int(delivery.time)) for each in message.events]
            )
        if "ven_id" in vars(message):
            message.ven_id = message.ven_id or self.ven_id
        return message

    def _answer(self, message: m.Message) -> m.Message:
        if isinstance(message, m.CreatePartyRegistration | m.QueryRegistration):
            return self._register(message)
        self.ven_id = self.ven_id or message.ven_id  # it may have been registered by other means
        if self.is_cancelled and isinstance(message, m.Poll):
            return m.Response(Outcome(NOT_REGISTERED), message.ven_id)
        if isinstance(message, m.RequestEvent):
            outcome = Outcome(request_id=message.request_id or "")
            return self._prepared(Delivery(self.distribution(self.events)), outcome)
        if isinstance(message, m.CreateOpt | m.CancelOpt | m.CancelPartyRegistration):
            return m.answer_to(message)
        if isinstance(message, m.CreatedEvent):
            answered = {(each.event_id, each.modification) for each in message.responses}
            self.events = [e for e in self.events if e.status != CANCELLED or (e.id, e.modification) not in answered]
        echoed = message.outcome.request_id if message.outcome else ""
        return self.report_answer(message) or m.Response(Outcome(request_id=echoed), self.ven_id)

    def _register(self, request: m.CreatePartyRegistration | m.QueryRegistration) -> m.Message:
        offer = {
            "vtn_id": self.vtn_id,
            "profiles": [Profile("2.0b", [Transport()])],
            "poll_period": self.options.poll_period,
        }
        if isinstance(request, m.QueryRegistration):
            return m.answer_to(request, **offer)  # type: ignore[arg-type]
        if not (request.registration_id and self.registration_id):
            self.registration_id = self.new_id("registration")
            self.registered_at = self.registered_at if request.registration_id else self.mark - 1
            self.queue.appendleft(Delivery(m.RegisterReport(self.new_id("request"), self.own_offers)))
        self.ven_id = request.ven_id or self.ven_id or self.new_id("VEN")
        self.registration, self.is_cancelled = request, False
        return m.answer_to(request, registration_id=self.registration_id, ven_id=self.ven_id, **offer)  # type: ignore[arg-type]

    def distribution(self, events: list[Event]) -> m.DistributeEvent:
        return m.DistributeEvent(None, self.new_id("request"), self.vtn_id, events)

    def send_later(self, message: m.Message) -> None:
        self.queue.append(Delivery(message))

    async def _push(self, delivery: Delivery) -> None:
        assert self.registration
        message = self._prepared(delivery, None)
        url = m.base_of(self.registration.address or "") + m.PATH + m.SERVICE_OF[type(message)]
        half: Half = (delivery.pack or self.pack)(message)
        half.headers["content-length"] = str(len(half.body))
        self.conversation.request(exchange := Exchange(self.clock.now(), Party.VTN, url, half))
        try:
            await self._poster.send(exchange, self.bench.timeout, self._client_tls)
        except Unreachable as error:
            raise BadAnswer(f"the address that the VEN registered cannot be pushed to: {error}") from error
        finally:
            self.ended(exchange)
        self._heard_at = self.clock.now()
        if payload := self.conversation.reply(exchange, message):
            self.heard(payload)
        if exchange.status != 200 and not delivery.pack:
            raise HttpError(message.name, exchange)

    async def listen(self, seconds: float) -> None:
        if self.pushed_to and self.queue:
            await self._push(self.queue.popleft())
        else:
            self.arrival.clear()
            await wait_for(self.clock, self.arrival, seconds)

    async def deliver(self, message: m.Message, pack: Forgery | None = None) -> int:
        """Gives the place in the inbox from which on the VEN had it."""
        if self._heard_at < self._given_up_at or not (self.pushed_to or self.polls):
            raise Inconclusive("the VEN has not polled in time")
        self.queue.append(delivery := Delivery(message, pack))
        patience = self.bench.timeout + self.latency * len(self.queue)
        try:
            await self.until(lambda: delivery.mark is not None, patience)
        finally:
            with suppress(ValueError):
                self.queue.remove(delivery)
        if delivery.mark is None:
            self._given_up_at = self.clock.now()
            text = f"the VEN did not poll within {patience:.0f} s"
            if not self._pauses:
                raise Inconclusive(f"{text}, and its period is not known; give a larger --option longest_wait")
            raise NoAnswer(f"{text}, though its period is {max(self._pauses):.0f} s at most")
        return delivery.mark

    async def ask(self, message: m.Message) -> Seen[m.Message]:
        due, mark = m.OPERATIONS[type(message)].answer, await self.deliver(message)

        def is_answer(each: m.Message) -> bool:
            return isinstance(each, due) or (isinstance(each, m.Response) and each.code != OK)

        if not (seen := await self.first(mark, m.Message, is_answer)):
            raise Silence(f"{message.name} gets no oadr{due.__name__} within --timeout and two poll periods")
        # The answer to something earlier may have crossed it.
        own = self.since(mark, due, lambda each: each.outcome and each.outcome.request_id == message.request_id)
        return own[0] if own else seen

    async def settle(self) -> None:
        """Until the VEN has had its say: it has polled, and found nothing."""
        count = len(self.polls)
        await self.until(lambda: any(idle for _, idle in self.polls[count:]), self.latency)

    async def _start_up(self) -> None:
        def is_done() -> bool:
            has_both = self.metadata and (self.reports_only or self.since(0, m.RequestEvent)) and not self.queue
            idle = sum(is_idle for _, is_idle in self.polls)
            return bool(has_both) if self.pushed_to else idle >= (2 if has_both else _START_UP_POLLS)

        # A VEN may poll less often than it is asked to. Every later wait rests on the period that is seen here.
        with suppress(BadAnswer):
            await self.until(lambda: self.pushed_to or self.polls or self._speaks_a, self.options.longest_wait)
            await self.until(is_done, self.options.longest_wait if self.polls and not self.pushed_to else None)

    @property
    def _speaks_a(self) -> bool:
        return any(each.payload.profile == "2.0a" for each in self.inbox)

    async def ready(self) -> None:
        await self.once("start-up", self._start_up)
        if not any(each.payload.profile == "2.0b" for each in self.inbox):
            raise (Skip("the VEN speaks 2.0a only") if self.inbox else BadAnswer("the VEN has sent no OpenADR message"))
        if self.is_cancelled and not await self.until(lambda: not self.is_cancelled, self.latency):
            raise Inconclusive("the VEN has not registered again since its registration was cancelled")

    async def provoke_metadata(self) -> None:
        mark = await self.deliver(m.RequestReregistration())
        if await self.first(mark, m.CreatePartyRegistration):
            await self.first(mark, m.RegisterReport, seconds=self.latency)
            await self.settle()

    async def tidy(self) -> None:
        """An event that may be running is taken away at once. Any other goes with the next message of events."""
        is_running, self.events = any((each.period.start or 0) < self.clock.now() + 600 for each in self.events), []
        if is_running:
            with self.bench.transcript.aside(), suppress(BadAnswer, Inconclusive):
                await self.deliver(self.distribution([]))


def _instructions(ven: Ven, url: str) -> str:
    settings = {"VTN URL": f"{url}{m.PATH.rstrip('/')}", "vtnID": ven.vtn_id, "market context": ven.market_context}
    settings["venID"] = ven.ven_id or "none: it is given one when it registers"
    if ven.credentials and ven.options.pki:
        settings["certificates"] = f"ca.pem, and ven-rsa or ven-ecc with its key, from {ven.options.pki}"
        prints = (fingerprint(certificates_in(each.certificate)[0]) for each in ven.credentials.identities)
        settings["VTN fingerprint"] = " or ".join(prints)
    lines = "".join(f"\n  {name:<16}{value}" for name, value in settings.items())
    return f"Configure the VEN as follows, and start it. gridproof waits {ven.options.wait:g} s for it.{lines}"


@asynccontextmanager
async def connect(bench: Bench) -> AsyncIterator[Ven]:
    options = validated(VenOptions, dict(bench.options), "the openadr2-ven option")
    if bench.listen is None:
        raise UsageError("openadr2-ven needs --listen HOST:PORT")
    async with posting(bench.clock, keep_alive=False) as poster:
        ven = Ven(bench, options, poster)
        async with listening(ven.handle, bench.listen, bench.clock, Party.VEN, ven.server_context()) as url:
            bench.announce(_instructions(ven, url))
            details = {"url": url + m.PATH.rstrip("/"), "vtn_id": ven.vtn_id, "market_context": ven.market_context}
            try:
                await ven.can_operate("connect", "Configure the VEN so, and start it", **details)
            except Inconclusive as error:
                raise Unreachable(str(error)) from error
            with saved(ven):
                if not await ven.until(lambda: ven.conduct.messages or ven.conduct.sightings, options.wait):
                    hint = f"; {ven.handshakes} TLS handshakes failed, so check its certificates" * bool(ven.handshakes)
                    raise Unreachable(f"no VEN came to {url} within {options.wait:g} s{hint}")
                yield ven
