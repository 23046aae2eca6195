"""Serves an aiohttp application for as long as a block lasts."""

import base64
import hmac
import ipaddress
import ssl
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from gridproof.adapters.transport import MAX_REPLY
from gridproof.core.errors import InputError, UsageError
from gridproof.core.target import Listen


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def server_context(certificate: Path, key: Path) -> ssl.SSLContext:
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(certificate, key, password="")
    except OSError as error:
        raise UsageError(f"cannot load the TLS files ({certificate}, {key}): {error}") from error
    return context


def guarded(token: str) -> list[Middleware]:
    """It takes the token as a bearer's, or from a browser as the password of any user. An empty one guards nothing."""

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        scheme, _, given = request.headers.get("Authorization", "").encode("utf-8", "replace").partition(b" ")
        if scheme.lower() == b"basic":
            with suppress(ValueError):
                given = base64.b64decode(given).partition(b":")[2]
        if not hmac.compare_digest(given.strip(), token.encode()):
            raise web.HTTPUnauthorized(headers={"WWW-Authenticate": 'Basic realm="gridproof"'})
        return await handler(request)

    return [guard] if token else []


@asynccontextmanager
async def serving(
    application: web.Application, listen: Listen, tls: ssl.SSLContext | None = None
) -> AsyncIterator[str]:
    """Gives the URL at which it listens."""
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=0.5, handler_cancellation=True)
    await runner.setup()
    try:
        with listen.binding():
            await web.TCPSite(runner, listen.host, listen.port, ssl_context=tls).start()
        yield f"http{'s' if tls else ''}://{Listen(listen.host, runner.addresses[0][1])}/"
    finally:
        await runner.cleanup()


def answering(answer: Callable[[bytes], bytes], served: str = "") -> web.Application:
    """Answers each POST with JSON; `answer` raises `InputError` for a request that it refuses.

    With a media type in `served`, a GET gets the answer to an empty request.
    """

    async def post(request: web.Request) -> web.Response:
        try:
            return web.Response(body=answer(await request.read()), content_type="application/json")
        except InputError as error:
            return web.json_response({"errors": [str(problem) for problem in error.problems]}, status=400)

    async def get(_: web.Request) -> web.Response:
        return web.Response(body=answer(b""), content_type=served)

    application = web.Application(client_max_size=MAX_REPLY)
    application.router.add_post("/", post)
    if served:
        application.router.add_get("/", get)
    return application
