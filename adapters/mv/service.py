"""The bus over HTTP."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from pathlib import Path
from ssl import SSLContext

from aiohttp import web

from gridproof.adapters.http_server import guarded, serving
from gridproof.adapters.mv.bus import Bus, agents_on
from gridproof.adapters.mv.scheduling import scheduling
from gridproof.adapters.transport import MAX_REPLY
from gridproof.core.errors import InputError
from gridproof.core.target import Listen
from gridproof.inputs.documents import parse_json
from gridproof.inputs.text import decode
from gridproof.standards.mv.agents import AGENTS, REQUESTER, Message

_KEPT, _LONGEST_POLL = 1000, 25


class _Service:
    def __init__(self, show: Callable[[Message], None]) -> None:
        self.bus, self._show = Bus(), show
        self._kept: deque[tuple[int, Message]] = deque(maxlen=_KEPT)

    def publish(self, message: Message) -> None:
        self._kept.append((self._kept[-1][0] + 1 if self._kept else 1, message))
        self.bus.publish(message.topic, message.body, message.headers)
        self._show(message)

    async def ask(self, request: web.Request) -> web.Response:
        if (agent := request.match_info["agent"]) not in AGENTS:
            return web.json_response({"error": f"the agents are {', '.join(AGENTS)}"}, status=404)
        try:
            body = parse_json(decode(await request.read(), "the request", advice="send UTF-8"), "the request")
        except InputError as error:
            return web.json_response({"error": str(error)}, status=400)
        requester = request.headers.get(REQUESTER, "").encode("ascii", "replace").decode()
        reply = await self.bus.request(f"{agent}/request", body, requester)
        headers = {"Topic": reply.topic, REQUESTER: str(reply.headers[REQUESTER])}
        return web.json_response(reply.body, status=400 if "error" in reply.body else 200, headers=headers)

    async def events(self, request: web.Request) -> web.Response:
        if not ((after := request.query.get("after", "0")).isascii() and after.isdigit() and len(after) < 19):
            return web.json_response({"error": "after is the number of a message"}, status=400)
        last = self._kept[-1][0] if self._kept else 0
        if "after" in request.query and int(after) == last:
            with self.bus.subscribe("openadr") as arrivals, suppress(TimeoutError):
                await asyncio.wait_for(arrivals.get(), _LONGEST_POLL)
        first = int(after) * (int(after) <= last)  # a number from before a restart
        return web.json_response(
            [{"number": n, "topic": e.topic, "message": e.body} for n, e in self._kept if n > first]
        )


@asynccontextmanager
async def serving_bus(
    listen: Listen, show: Callable[[Message], None], token: str = "", tls: SSLContext | None = None
) -> AsyncIterator[tuple[str, Callable[[Message], None]]]:
    """Gives its URL, and the way to publish."""
    service, application = _Service(show), web.Application(client_max_size=MAX_REPLY, middlewares=guarded(token))
    application.router.add_post("/{agent}/request", service.ask)
    application.router.add_get("/openadr", service.events)
    async with agents_on(service.bus), serving(application, listen, tls) as url:
        yield url, service.publish


@asynccontextmanager
async def serving_agents(
    listen: Listen, show: Callable[[Message], None], vtn: str | None, ven_name: str, pki: Path | None
) -> AsyncIterator[str]:
    async with serving_bus(listen, show) as (url, publish), AsyncExitStack() as stack:
        if vtn:
            await stack.enter_async_context(scheduling(publish, vtn, ven_name, pki))
        yield url
