"""The ways in which the grid operator's requests and feedback reach a DERMS."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import replace
from pathlib import Path
from ssl import SSLContext

from gridproof.adapters.exchanges import Poster, posting
from gridproof.adapters.tasks import alongside
from gridproof.core.clock import Clock, wait_for
from gridproof.core.errors import BadAnswer, ErrorAnswer, Unreachable, UsageError
from gridproof.core.files import write_text
from gridproof.core.target import Target
from gridproof.core.transcript import Direction, Transcript
from gridproof.standards.grid.services import Service, services_text
from gridproof.standards.http import Call, Half

_RETRY, _HEARTBEAT = 1, 10


class Link:
    """It always has the whole list of services. What it cannot deliver now, it delivers when it can."""

    def __init__(self, address: str) -> None:
        self.address = address
        """As the DERMS needs it."""
        self.trouble = ""
        """Why the link is down, if it is."""
        self.received: dict[str, Service] = {}
        """Without feedback, by name."""

    def send(self, services: Sequence[Service]) -> None:
        raise NotImplementedError

    async def opened(self, seconds: float) -> None:
        """Waits that long for the other end. Raises `Unreachable`."""

    def _delivered(self, services: Sequence[Service]) -> None:
        self.trouble, self.received = "", {each.service_name: replace(each, feedback=None) for each in services}


class FileLink(Link):
    def __init__(self, path: Path, form: int = 2024) -> None:
        super().__init__(str(path.absolute()))
        self._path, self._form = path, form
        write_text(path, services_text([], form))

    def send(self, services: Sequence[Service]) -> None:
        try:
            write_text(self._path, services_text(services, self._form))
        except UsageError as error:  # as on Windows, while the DERMS has it open
            self.trouble = str(error)
        else:
            self._delivered(services)


class HttpLink(Link):
    """Posts the text of the file."""

    def __init__(
        self,
        target: Target,
        poster: Poster,
        clock: Clock,
        timeout: float,
        transcript: Transcript,
        tls: SSLContext | None,
    ) -> None:
        super().__init__(target.address)
        self._target, self._poster, self._clock, self._timeout = target, poster, clock, timeout
        self._transcript, self._tls = transcript, tls
        self._services: Sequence[Service] = ()
        self._wake, self._is_up = asyncio.Event(), asyncio.Event()

    def send(self, services: Sequence[Service]) -> None:
        self._services = services
        self._wake.set()

    async def opened(self, seconds: float) -> None:
        if not await wait_for(self._clock, self._is_up, seconds):
            raise Unreachable(f"the DERMS takes no services: {self.trouble or 'no answer'}")

    async def _post(self, services: Sequence[Service]) -> None:
        headers = {"content-type": "application/xml"} | {n.lower(): v for n, v in self._target.headers.items()}
        call = Call(self._clock.now(), self.address, Half(headers, services_text(services).encode()), "POST")
        if is_news := [replace(each, feedback=None) for each in services] != list(self.received.values()):
            self._transcript.record(Direction.SENT, f"POST {self.address}", call.request.body)
        await self._poster.send(call, self._timeout, self._tls)
        if is_news:
            self._transcript.record(Direction.RECEIVED, f"HTTP {call.status}", call.reply.body)
        if call.status // 100 != 2:
            raise ErrorAnswer(f"POST {self.address} got HTTP {call.status}", call.reply.body)

    async def run(self) -> None:
        while True:
            self._wake.clear()
            try:
                await self._post(services := self._services)
            except (BadAnswer, Unreachable) as error:
                self.trouble = str(error)
            else:
                self._delivered(services)
                self._is_up.set()
            await wait_for(self._clock, self._wake, _RETRY if self.trouble else _HEARTBEAT)


@asynccontextmanager
async def http_link(
    target: Target, clock: Clock, timeout: float, transcript: Transcript, tls: SSLContext | None = None
) -> AsyncIterator[Link]:
    async with (
        posting(clock, keep_alive=False) as poster,
        alongside((link := HttpLink(target, poster, clock, timeout, transcript, tls)).run()),
    ):
        yield link
