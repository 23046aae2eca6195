"""Sets a tap up between two systems."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from ssl import SSLContext

from cryptography.hazmat.primitives.serialization import Encoding

from gridproof.adapters.certificates import Identity, certificates_in
from gridproof.adapters.http_server import is_loopback
from gridproof.adapters.lines.ends import serving_line
from gridproof.adapters.lines.line import Framing, Line
from gridproof.adapters.meters import c1218, cta2045, iec62056, modbus, p1
from gridproof.adapters.openadr2 import tls as openadr_tls
from gridproof.adapters.sep2 import tls as sep2_tls
from gridproof.adapters.tasks import end_all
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


def _side(protocol: str, pki: Path, *, server: bool) -> tuple[SSLContext, list[bytes]]:
    """And its own certificates."""
    if protocol == "sep2":
        name = "server" if server else "client"
        context = sep2_tls.Credentials.of(pki, name).context(server=server, ciphers=sep2_tls.ANY_CIPHER, wary=False)
        own: Sequence[Identity] = [Identity.named(pki, name)]
    else:
        credentials = openadr_tls.Credentials.of(pki, Party.VTN if server == (protocol == "openadr2") else Party.VEN)
        context, own = credentials.context(server=server, ciphers=openadr_tls.ANY_CIPHER), credentials.identities
    return context, [certificates_in(each.certificate)[0].public_bytes(Encoding.DER) for each in own]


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
    front = _side(protocol, pki, server=True)[0] if pki else None
    back, clients = _side(protocol, pki, server=False) if pki and scheme == "https" else (None, [])
    async with http.relaying(near, Listen(host, port), hear, clock, front, back, clients) as base:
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
            await end_all([task])
