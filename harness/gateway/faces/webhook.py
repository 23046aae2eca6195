"""Events and readings as JSON, in the neutral model."""

import json
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

from gridproof.adapters.exchanges import posting
from gridproof.adapters.http_client import tls_context
from gridproof.adapters.targets import secrets_in
from gridproof.core.errors import BadAnswer, Unreachable
from gridproof.core.masking import Masker
from gridproof.core.target import Tls
from gridproof.gateway.config import WebhookFace
from gridproof.gateway.faces.face import Face, check_status, secret
from gridproof.gateway.model import Cargo, Event, Reading
from gridproof.gateway.store import Parcel, packed
from gridproof.gateway.tracing import Log
from gridproof.standards.http import Call, Half


def body_of(cargo: str, messages: Sequence[tuple[str, bytes]]) -> bytes:
    each = (b'{"id":%b,"%b":%b}' % (json.dumps(id).encode(), cargo.encode(), body) for id, body in messages)
    return b'{"format":1,"messages":[%b]}' % b",".join(each)


class Webhook(Face[WebhookFace]):
    takes_tests = takes_defaults = True

    def prepare(self) -> None:
        given, token = self.settings, secret(self.settings.token_env)
        self._headers = {"content-type": "application/json"} | ({"authorization": f"Bearer {token}"} if token else {})
        files = (each and self.path(each) for each in (given.ca_file, given.cert_file, given.key_file))
        self._tls = tls_context(Tls(True, *files)) if given.url.startswith("https") else None
        # The path of a webhook is often its secret.
        self.address = "/".join(given.url.partition("?")[0].split("/")[:3])
        self._masker = Masker(secrets_in(given.url))

    def express(self, event: Event, log: Log) -> Event:
        log.became("the event", "JSON", "", "as it is")
        return event

    def shown(self, event: Event) -> str:
        return json.dumps(json.loads(body_of(Cargo.EVENT, [(f"{event.id}#{event.version}", packed(event))])), indent=1)

    def carried(self, reading: Reading, log: Log) -> dict[str, Reading]:
        log.became("the reading", "JSON", "", "as it is")
        return {reading.meter: reading}

    async def deliver(self, cargo: Cargo, parcels: Sequence[Parcel]) -> None:
        body = body_of(cargo, [(each.id, each.body) for each in parcels])
        call = Call(self.clock.now(), self.settings.url, Half(self._headers, body), "POST")
        try:
            await self._poster.send(call, self.settings.timeout, self._tls)
        except (Unreachable, BadAnswer) as error:
            raise Unreachable(self._masker.text(str(error))) from error
        check_status(call.status, f"POST {self.address}")

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with posting(self.clock, keep_alive=True) as self._poster:
            yield
