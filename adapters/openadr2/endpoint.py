"""What a VTN and a VEN share: HTTP status codes, the schema, signatures, and trying again."""

import asyncio
import logging
import random
import secrets
import ssl
from collections.abc import AsyncIterator, Coroutine, Iterator
from contextlib import asynccontextmanager, nullcontext
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from gridproof.adapters.exchanges import Link, Poster, posting
from gridproof.adapters.openadr2.tls import Credentials
from gridproof.adapters.tasks import end_all
from gridproof.core.clock import Clock
from gridproof.core.errors import BadAnswer, Unreachable
from gridproof.standards.http import Half, media_type
from gridproof.standards.openadr2 import messages as m
from gridproof.standards.openadr2.catalogue import Party
from gridproof.standards.openadr2.certificates import fingerprint, is_trusted
from gridproof.standards.openadr2.decoding import NotOpenAdr, Payload, decode
from gridproof.standards.openadr2.encoding import encode
from gridproof.standards.openadr2.exchange import XML, Exchange
from gridproof.standards.openadr2.schema import schema_errors
from gridproof.standards.openadr2.signatures import ALLOWED_SKEW, BadSignature, verify

log = logging.getLogger("gridproof.openadr2")
TIMEOUT = 10.0
_LONGEST_PAUSE = 60.0


class Refusal(Exception):
    """At the level of HTTP."""

    def __init__(self, status: int, why: str) -> None:
        super().__init__(why)
        self.status = status


class Caller(NamedTuple):
    service: str
    profile: str
    fingerprint: str | None


class Endpoint:
    party: Party
    services: tuple[str, ...]

    def __init__(self, clock: Clock, credentials: Credentials | None = None, *, signs: bool = False) -> None:
        """With `signs`, it also ignores each message that lacks a good signature."""
        self.clock, self.credentials = clock, credentials
        self.signer = credentials.signer() if signs and credentials else None
        self._authorities = credentials.authorities() if signs and credentials else []
        self._nonces: dict[str, float] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self.poster: Poster | None = None
        self.random = random.Random()
        """For IDs and delays, neither of which is a secret."""

    @asynccontextmanager
    async def running(self, poster: Poster | None = None) -> AsyncIterator[None]:
        async with nullcontext(poster) if poster else posting(self.clock, keep_alive=True) as self.poster:
            try:
                yield
            finally:
                await end_all(self._tasks)

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        def ended(task: asyncio.Task[None]) -> None:
            self._tasks.discard(task)
            if not task.cancelled() and task.exception():
                log.error("a task of the %s failed", self.party, exc_info=task.exception())

        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(ended)
        return task

    def new_id(self, kind: str) -> str:
        return f"{kind}-{self.random.getrandbits(48):012x}"

    def server_context(self) -> ssl.SSLContext | None:
        return self.credentials.context(server=True) if self.credentials else None

    @cached_property
    def client_context(self) -> ssl.SSLContext | None:
        return self.credentials.context(server=False) if self.credentials else None

    def write(self, message: m.Message, profile: str) -> str:
        return encode(message, profile)

    def signing_time(self) -> float:
        return self.clock.now()

    def pack(self, message: m.Message, profile: str = "2.0b") -> Half:
        body = self.write(message, profile).encode()
        if self.signer:
            body = self.signer.signed(body, self.signing_time(), secrets.token_hex(16))
        return Half({"content-type": XML}, body)

    def unpack(self, half: Half) -> Payload:
        try:
            payload = decode(half.body)
        except NotOpenAdr as error:
            raise Refusal(406, f"the body {error}") from error
        if payload.profile == "2.0b":
            self.check_schema(payload)
            if self.signer:
                self.check_signature(half.body)
        elif self.signer and not self.accepts_unsigned(payload):
            raise Refusal(403, "2.0a has no signatures")
        if payload.unreadable:
            raise Refusal(406, "a time, a duration or a number cannot be read")
        return payload

    def accepts_unsigned(self, payload: Payload) -> bool:
        """Of a 2.0a message, while signatures are on."""
        return False

    def check_schema(self, payload: Payload) -> None:
        if errors := schema_errors(payload.root):
            raise Refusal(406, f"line {errors[0].line}: {errors[0].message}")

    def check_signature(self, body: bytes) -> None:
        try:
            chain, time, nonce = verify(body)
        except BadSignature as error:
            raise Refusal(403, f"the signature {error}") from error
        if not is_trusted(chain, self._authorities, self.clock.now()):
            raise Refusal(403, "the signature's certificate is not trusted, or has expired")
        self.check_freshness(time, nonce)

    def check_freshness(self, time: float, nonce: str) -> None:
        now = self.clock.now()
        if abs(time - now) > ALLOWED_SKEW or nonce in self._nonces:
            raise Refusal(403, "the signature is stale, or has been seen before")
        while self._nonces and self._nonces[oldest := next(iter(self._nonces))] < now - 2 * ALLOWED_SKEW:
            del self._nonces[oldest]
        self._nonces[nonce] = now

    def respond(self, message: m.Message, caller: Caller) -> m.Message | None:
        raise NotImplementedError

    def check_request(self, exchange: Exchange) -> None:
        if exchange.method != "POST":
            raise Refusal(501, "only POST is taken")
        service = exchange.service
        if service not in self.services or not exchange.url.endswith((m.PATH + service, m.PATH_A + m.EVENT)):
            raise Refusal(404, f"the services are at {m.PATH}")
        if media_type(exchange.request.headers) != XML:
            raise Refusal(406, f"the Content-Type must be {XML}")

    def handle(self, exchange: Exchange, link: Link | None) -> None:
        try:
            self.check_request(exchange)
            payload = self.unpack(exchange.request)
        except Refusal as refusal:
            exchange.status, exchange.reply = (
                refusal.status,
                Half({"content-type": "text/plain"}, str(refusal).encode()),
            )
            return
        caller = Caller(exchange.service, payload.profile, link and fingerprint(link.certificate))
        answer, exchange.status = self.respond(payload.message, caller), 200
        if answer:
            exchange.reply = self.pack(answer, payload.profile)
            if accepted := exchange.request.headers.get("accept-encoding"):
                exchange.reply.headers |= _encoding_for(accepted)

    def pauses(self) -> Iterator[float]:
        """Between tries: truncated binary exponential back-off."""
        pause = 1.0
        while True:
            yield pause * self.random.uniform(0.9, 1.1)
            pause = min(2 * pause, _LONGEST_PAUSE)

    def exchange_for(self, base: str, message: m.Message, profile: str) -> Exchange:
        url = base + (m.PATH if profile == "2.0b" else m.PATH_A) + m.SERVICE_OF[type(message)]
        return Exchange(self.clock.now(), self.party, url, self.pack(message, profile))

    async def post(self, base: str, message: m.Message, profile: str = "2.0b") -> m.Message | None:
        """Tries until the other party takes it or refuses it for good. Gives its answer, if it has one that counts."""
        assert self.poster
        for pause in self.pauses():
            exchange = self.exchange_for(base, message, profile)
            try:
                await self.poster.send(exchange, TIMEOUT, self.client_context)
                if exchange.status == 200:
                    return self.unpack(exchange.reply).message if exchange.reply.body.strip() else None
                if exchange.status < 500 or exchange.status == 501:
                    raise Refusal(exchange.status, f"HTTP {exchange.status}")
            except Refusal as refusal:
                log.info("%s to %s came to nothing: %s", message.name, base, refusal)
                break
            except (Unreachable, BadAnswer) as error:
                log.info("%s to %s will be sent again: %s", message.name, base, error)
            await self.clock.sleep(pause)
        return None


@lru_cache(maxsize=64)
def _encoding_for(accepted: str) -> dict[str, str]:
    offers = [each.replace(" ", "").lower().partition(";q=") for each in accepted.split(",")]
    names = [name for name, _, weight in offers if weight.strip("0.") or not weight]
    return next(({"content-encoding": each} for each in ("gzip", "deflate") if each in names), {})
