"""Carries exchanges over HTTP. It adds no header that it need not, follows no redirect, and mends nothing."""

import asyncio
import ssl
import zlib
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager
from email.utils import formatdate
from functools import lru_cache
from http.client import responses
from typing import NamedTuple, Protocol

import aiohttp
from aiohttp import web
from yarl import URL

from gridproof.core.clock import Clock, in_flight
from gridproof.core.errors import BadAnswer, NoAnswer, Unreachable
from gridproof.core.target import Listen
from gridproof.inputs.text import MEGABYTE
from gridproof.standards.http import LARGEST_BODY, Call, Half, unpacked

_TOO_LONG = f"is longer than the limit of {LARGEST_BODY // MEGABYTE} MB"
_FORMS = {"deflate": 0, "gzip": 16}
"""What zlib wants added to the size of the window."""
_READING_TIME, IDLE_SECONDS = 30, 120


class Sendable(Protocol):
    """A `Call`, or what a standard has in its place."""

    url: str
    request: Half
    method: str
    status: int
    reply: Half


class TlsRefused(Unreachable):
    """The port took the connection, and the handshake failed."""


class Link(NamedTuple):
    """The TLS connection of a request."""

    cipher: str
    certificate: bytes
    """The other party's, in DER."""
    context: ssl.SSLContext

    @classmethod
    def of(cls, connection: ssl.SSLObject | None) -> "Link | None":
        if connection is None:
            return None
        return cls((connection.cipher() or ("",))[0], connection.getpeercert(True) or b"", connection.context)


Handler = Callable[[Call, Link | None], None]
"""Fills in the status and the reply."""


def _lowered(headers: Iterable[tuple[str, str]]) -> dict[str, str]:
    return {name.lower(): value for name, value in headers}


async def _body(stream: aiohttp.StreamReader, stated: int | None) -> bytes | None:
    """None if it is too long."""
    body = bytearray()
    while (stated or 0) <= LARGEST_BODY and len(body) <= LARGEST_BODY:
        if not (piece := await stream.readany()):
            return bytes(body)
        body += piece
    return None


@lru_cache(maxsize=1)
def _date(second: int) -> str:
    return formatdate(second, usegmt=True)


@lru_cache(maxsize=16_384)
def _packed_short(body: bytes, form: int) -> bytes:
    """An empty queue gets a VEN the same reply at each poll."""
    return zlib.compress(body, wbits=form + 10)


def _packed(reply: Half) -> bytes:
    if (form := _FORMS.get(reply.headers.get("content-encoding", ""))) is None:
        return reply.body
    return _packed_short(reply.body, form) if len(reply.body) < 1024 else zlib.compress(reply.body, wbits=form + 15)


def _response(exchange: Sendable, now: float) -> web.Response:
    headers = exchange.reply.headers
    headers["date"] = _date(int(now))
    chunked = headers.pop("transfer-encoding", None)
    titled = {name.title(): value for name, value in headers.items()}
    response = web.Response(status=exchange.status, body=_packed(exchange.reply), headers=titled)
    if chunked:
        response.enable_chunked_encoding()
    if headers.get("connection") == "close":
        response.force_close()
    return response


def whole_response(exchange: Sendable, now: float) -> bytes:
    body, headers = _packed(exchange.reply), exchange.reply.headers
    if "transfer-encoding" in headers:
        body = b"%x\r\n%b\r\n0\r\n\r\n" % (len(body), body)
    else:
        headers["content-length"] = str(len(body))
    lines = "".join([f"{name.title()}: {value}\r\n" for name, value in headers.items()])
    return (
        f"HTTP/1.1 {exchange.status} {responses[exchange.status]}\r\nDate: {_date(int(now))}\r\n{lines}\r\n".encode()
        + body
    )


@asynccontextmanager
async def answering(
    handle: Handler,
    listen: Listen,
    clock: Clock,
    tls: ssl.SSLContext | None = None,
    front: Callable[[web.Server], Callable[[], asyncio.BaseProtocol]] = lambda general: general,
) -> AsyncIterator[str]:
    """Gives its base URL. `front` may put a protocol of its own before aiohttp's."""

    async def serve(request: web.BaseRequest) -> web.StreamResponse:
        link = Link.of(request.get_extra_info("ssl_object"))
        if request.headers.get("Expect", "").lower() == "100-continue":
            await request.writer.write(b"HTTP/1.1 100 Continue\r\n\r\n")
        try:
            async with asyncio.timeout(_READING_TIME):
                body = await _body(request.content, request.content_length)
        except (TimeoutError, OSError, aiohttp.http.HttpProcessingError, web.RequestPayloadError):
            return web.Response(status=400, text="the body did not arrive whole")
        if body is None:
            return web.Response(status=413, text=f"the body {_TOO_LONG}")
        half = Half(_lowered(request.headers.items()), body)
        handle(exchange := Call(clock.now(), request.raw_path, half, request.method, peer=request.remote or ""), link)
        return _response(exchange, clock.now())

    general = web.Server(serve, access_log=None, keepalive_timeout=IDLE_SECONDS)
    with listen.binding(), in_flight(clock):
        server = await asyncio.get_running_loop().create_server(
            front(general), listen.host, listen.port, ssl=tls, backlog=1024
        )
    try:
        yield f"http{'s' if tls else ''}://{Listen(listen.host, server.sockets[0].getsockname()[1])}"
    finally:
        server.close()
        general.pre_shutdown()
        await general.shutdown(0.5)


class Poster(Protocol):
    async def send(self, exchange: Sendable, timeout: float, tls: ssl.SSLContext | None = None) -> None:
        """Fills in the status and the reply, or raises `Unreachable`, `NoAnswer` or `BadAnswer`."""


class _HttpPoster:
    def __init__(self, client: aiohttp.ClientSession, clock: Clock) -> None:
        self._client, self._clock = client, clock

    async def send(self, exchange: Sendable, timeout: float, tls: ssl.SSLContext | None = None) -> None:
        request = exchange.request
        try:
            url = URL(exchange.url)
            with in_flight(self._clock):
                async with (
                    asyncio.timeout(timeout * 1.02),
                    self._client.request(
                        exchange.method,
                        url,
                        data=request.body or None,
                        headers={
                            name.title(): value for name, value in request.headers.items() if name != "content-length"
                        },
                        allow_redirects=False,
                        ssl=tls or True,
                        timeout=aiohttp.ClientTimeout(connect=timeout),
                    ) as response,
                ):
                    exchange.status, exchange.reply = response.status, Half(_lowered(response.headers.items()))
                    body = await _body(response.content, response.content_length)
        except (aiohttp.ClientSSLError, ssl.SSLError) as error:
            raise TlsRefused(f"TLS with {url.origin()} failed ({error.__cause__ or error})") from error
        except aiohttp.ClientConnectorError as error:
            if url.scheme == "https" and isinstance(error.os_error, ConnectionResetError | ConnectionAbortedError):
                raise TlsRefused(f"{url.origin()} broke off the TLS handshake") from error
            why = "connection refused" if isinstance(error.os_error, ConnectionRefusedError) else error.strerror
            raise Unreachable(f"cannot connect to {url.origin()}: {why}") from error
        except aiohttp.ConnectionTimeoutError as error:
            raise Unreachable(f"cannot connect to {url.origin()} within {timeout:g} s") from error
        except TimeoutError as error:
            raise NoAnswer(
                f"{'the answer did not end' if exchange.status else 'no answer'} within {timeout:g} s"
            ) from error
        except ValueError as error:
            raise Unreachable(f"{exchange.url[:200]!r} is not an address that can be reached") from error
        except (aiohttp.ClientError, aiohttp.http.HttpProcessingError, OSError) as error:
            detail = " ".join(str(getattr(error, "message", "") or error).split())
            raise BadAnswer(f"the connection broke, or the answer is not HTTP ({detail[:200]})") from error
        try:
            if body is None:
                raise ValueError(_TOO_LONG)
            exchange.reply.body = unpacked(body, exchange.reply.headers.get("content-encoding", ""))
        except ValueError as error:
            raise BadAnswer(f"the answer {error}") from error


async def handshake(url: str, tls: ssl.SSLContext, clock: Clock, timeout: float) -> Link | None:
    """Connects and says nothing. None if the handshake fails."""
    address = URL(url)
    try:
        with in_flight(clock):
            async with asyncio.timeout(timeout):
                _, writer = await asyncio.open_connection(address.host, address.port, ssl=tls)
    except (ssl.SSLError, ConnectionResetError, ConnectionAbortedError):
        return None
    except OSError as error:
        raise Unreachable(f"cannot connect to {address.origin()}: {error.strerror or 'no answer'}") from error
    link = Link.of(writer.get_extra_info("ssl_object"))
    writer.transport.abort()
    return link


@asynccontextmanager
async def posting(clock: Clock, *, keep_alive: bool) -> AsyncIterator[Poster]:
    async with aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(force_close=not keep_alive),
        skip_auto_headers=("Accept", "Accept-Encoding", "Content-Type"),
        auto_decompress=False,
    ) as client:
        yield _HttpPoster(client, clock)
