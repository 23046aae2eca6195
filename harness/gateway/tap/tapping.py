"""Sets a tap up between two systems."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from ssl import SSLContext

from gridproof.adapters.http_server import is_loopback
from gridproof.adapters.lines.ends import serving_line
from gridproof.adapters.lines.line import Framing, Line
from gridproof.adapters.meters import c1218, cta2045, iec62056, modbus, p1
from gridproof.adapters.openadr2 import tls as openadr_tls
from gridproof.adapters.sep2 import tls as sep2_tls
from gridproof.core.clock import Clock
from gridproof.core.errors import UsageError
from gridproof.core.target import Listen
from gridproof.gateway.faces.meter import address_of
from gridproof.gateway.tap import http, lines
from gridproof.gateway.tap.records import Record
from gridproof.standards.openadr2.catalogue import Party
from gridproof.standards.sep2.walking import origin

PSEUDO, _TIMEOUT = "pty", 10
_FRAMINGS: dict[str, Framing] = {
    "cta2045": cta2045.FRAMING,
    "modbus": modbus.FRAMING,
    "p1": p1.FRAMING,
    "iec62056": iec62056.FRAMING,
    "c1218": c1218.FRAMING,
}


def _context(protocol: str, pki: Path, *, server: bool) -> SSLContext:
    if protocol == "sep2":
        credentials = sep2_tls.Credentials.of(pki, "server" if server else "client")
        return credentials.context(server=server, ciphers=sep2_tls.ANY_CIPHER, wary=False)
    party = Party.VTN if server == (protocol == "openadr2") else Party.VEN
    return openadr_tls.Credentials.of(pki, party).context(server=server, ciphers=openadr_tls.ANY_CIPHER)


@asynccontextmanager
async def over_http(
    protocol: str, listen: str | None, url: str, pki: Path | None, hear: Callable[[Record], None], clock: Clock
) -> AsyncIterator[tuple[str, asyncio.Future[None]]]:
    """Gives its address, and what fails if it breaks."""
    near, (scheme, host, port) = Listen.parse(listen) if listen else Listen(), origin(url) or ("", "", 0)
    if scheme not in ("http", "https") or not host:
        raise UsageError(f"--target for {protocol} is an http:// or https:// address")
    if not pki and (scheme == "https" or not is_loopback(near.host)):
        raise UsageError("an https:// target needs --pki, and so does listening beyond loopback")
    front, back = pki and _context(protocol, pki, server=True), pki and _context(protocol, pki, server=False)
    async with http.relaying(
        near, Listen(host, port), hear, clock, front or None, back or None if scheme == "https" else None
    ) as base:
        yield f"{base}/{''.join(url.partition('?')[0].split('/', 3)[3:])}", asyncio.get_running_loop().create_future()


@asynccontextmanager
async def on_lines(
    protocol: str, listen: str | None, port: str, hear: Callable[[Record], None], clock: Clock
) -> AsyncIterator[tuple[str, asyncio.Future[None]]]:
    """The near end has the far one's settings, unless it has its own."""
    async with AsyncExitStack() as stack:

        async def opened(text: str, usual: Framing) -> Line:
            address = address_of(text)
            line = await stack.enter_async_context(address.opened(usual, clock, _TIMEOUT))
            line.echoes = bool(address.settings.echo)  # a reply may repeat its request, so an echo is never guessed
            return line

        far = await opened(port, _FRAMINGS[protocol])
        near: asyncio.Future[Line] = asyncio.get_running_loop().create_future()

        async def hold(line: Line) -> None:
            if not near.done():
                near.set_result(line)
                await asyncio.Event().wait()

        async def relay() -> None:
            await lines.relay(await near, far, hear)

        if listen in (None, PSEUDO):
            name = await stack.enter_async_context(serving_line(hold, far.framing, Listen(), clock))
        else:
            near.set_result(await opened(listen or "", far.framing))
            name = near.result().name
        task = asyncio.create_task(relay())
        try:
            yield name, task
        finally:
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)
