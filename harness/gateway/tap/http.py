"""Passes TCP bytes on as they are, and reads a copy of them as HTTP."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Callable, Collection
from contextlib import asynccontextmanager
from ssl import SSLContext

import h11

from gridproof.adapters.tasks import end_all
from gridproof.core.clock import Clock
from gridproof.core.target import Listen
from gridproof.gateway.tap.records import Gap, Record
from gridproof.standards.http import LARGEST_BODY, Call, Half, unpacked

_PIECE, _CONNECTING, _MOST_PENDING = 65_536, 10, 1000
Hear = Callable[[Record], None]


def _headers(message: h11.Request | h11.Response) -> dict[str, str]:
    return {name.decode("latin-1"): value.decode("latin-1") for name, value in message.headers}


class _Reader:
    """Of one connection. Each message gets a parser of its own, so that neither side waits for the other."""

    def __init__(self, hear: Hear, clock: Clock) -> None:
        self._hear, self._clock, self._calls, self._is_lost = hear, clock, deque[Call](), False
        self._parsers: dict[bool, h11.Connection] = {}
        self._halves: dict[bool, tuple[Half, bytearray]] = {}

    def _parser(self, is_request: bool) -> h11.Connection:
        if is_request not in self._parsers:
            if not (is_request or self._calls) or len(self._calls) > _MOST_PENDING:
                raise ValueError("the replies do not follow the requests")
            self._parsers[is_request] = parser = h11.Connection(h11.SERVER if is_request else h11.CLIENT, _PIECE)
            if not is_request:
                parser.send(h11.Request(method=self._calls[0].method, target="/", headers=[("Host", "tap")]))
                parser.send(h11.EndOfMessage())
        return self._parsers[is_request]

    def _read(self, is_request: bool, data: bytes) -> bytes:
        """Gives what follows the message, if that has ended."""
        (parser := self._parser(is_request)).receive_data(data)
        while (event := parser.next_event()) not in (h11.NEED_DATA, h11.PAUSED, h11.ConnectionClosed()):
            if isinstance(event, h11.Request | h11.Response):
                self._halves[is_request] = (half := Half(_headers(event))), bytearray()
                if isinstance(event, h11.Request):
                    self._calls.append(
                        Call(self._clock.now(), event.target.decode("latin-1"), half, event.method.decode())
                    )
                else:
                    self._calls[0].status, self._calls[0].reply = event.status_code, half
            elif isinstance(event, h11.Data):
                self._halves[is_request][1].extend(event.data)
                if len(self._halves[is_request][1]) > LARGEST_BODY:
                    raise ValueError("a body is too long")
            elif isinstance(event, h11.EndOfMessage):
                half, body = self._halves.pop(is_request)
                half.body = unpacked(bytes(body), half.headers.get("content-encoding", ""))
                del self._parsers[is_request]
                if not is_request:
                    call = self._calls.popleft()
                    is_early = True in self._halves and self._halves[True][0] is call.request
                    self._hear(Gap(call.time, "a reply came before the end of its request") if is_early else call)
                return parser.trailing_data[0]
        return b""

    def feed(self, is_request: bool, data: bytes) -> None:
        """No data is the end of that direction."""
        try:
            if not self._is_lost and (data or is_request in self._parsers):
                while data := self._read(is_request, data):
                    pass
        except (h11.ProtocolError, ValueError) as error:
            self._is_lost = True
            self._hear(Gap(self._clock.now(), f"the rest of a connection cannot be read as HTTP ({str(error)[:80]})"))

    def close(self) -> None:
        """A request that got no reply is judged alone."""
        unfinished = self._halves.get(True, (None,))[0]
        for each in (each for each in self._calls if not self._is_lost and each.request is not unfinished):
            self._hear(Call(each.time, each.url, each.request, each.method))


async def _pump(source: asyncio.StreamReader, sink: asyncio.StreamWriter, reader: _Reader, is_request: bool) -> None:
    try:
        while data := await source.read(_PIECE):
            sink.write(data)
            reader.feed(is_request, data)
            await sink.drain()
        reader.feed(is_request, b"")
        if sink.can_write_eof():
            sink.write_eof()
            return
    except OSError:
        pass
    sink.close()


@asynccontextmanager
async def relaying(
    listen: Listen,
    target: Listen,
    hear: Hear,
    clock: Clock,
    near: SSLContext | None,
    far: SSLContext | None,
    clients: Collection[bytes] = (),
) -> AsyncIterator[str]:
    """Gives its URL. With `clients`, which are certificates in DER, it turns all others away."""
    tasks: set[asyncio.Task[None]] = set()

    async def relay(incoming: asyncio.StreamReader, back: asyncio.StreamWriter) -> None:
        reader = _Reader(hear, clock)
        try:
            async with asyncio.timeout(_CONNECTING):
                replies, onward = await asyncio.open_connection(target.host, target.port, ssl=far)
        except OSError as error:
            hear(Gap(clock.now(), f"a client was turned away: cannot connect to {target} ({error.strerror or error})"))
        else:
            try:
                await asyncio.gather(_pump(incoming, onward, reader, True), _pump(replies, back, reader, False))
            finally:
                onward.close()
                reader.close()
        finally:
            back.close()

    def accept(incoming: asyncio.StreamReader, back: asyncio.StreamWriter) -> None:
        if clients and back.get_extra_info("ssl_object").getpeercert(True) not in clients:
            hear(Gap(clock.now(), "a client was turned away: its certificate is not the one that the tap presents"))
            back.close()
            return
        tasks.add(task := asyncio.create_task(relay(incoming, back)))
        task.add_done_callback(tasks.discard)

    with listen.binding():
        server = await asyncio.start_server(accept, listen.host, listen.port, ssl=near)
    try:
        yield f"http{'s' if near else ''}://{Listen(listen.host, server.sockets[0].getsockname()[1])}"
    finally:
        server.close()
        await end_all(tasks)
