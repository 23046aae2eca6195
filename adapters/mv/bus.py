"""A publish and subscribe bus within one process, and the three agents on it."""

import asyncio
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import asynccontextmanager, contextmanager
from typing import Any
from uuid import uuid4

from gridproof.adapters.tasks import end_all
from gridproof.core.finding import Json
from gridproof.standards.mv.agents import AGENTS, REQUESTER, Message, reply_to

_MOST_WAITING = 10_000


class Bus:
    def __init__(self) -> None:
        self._queues: dict[asyncio.Queue[Message], str] = {}

    @contextmanager
    def subscribe(self, topic: str) -> Iterator[asyncio.Queue[Message]]:
        """To it, and to all below it. A subscriber that is 10,000 messages behind loses the oldest."""
        self._queues[queue := asyncio.Queue[Message](_MOST_WAITING)] = topic.rstrip("/")
        try:
            yield queue
        finally:
            del self._queues[queue]

    def publish(self, topic: str, body: Any, headers: Mapping[str, Json] | None = None) -> None:
        for queue, wanted in self._queues.items():
            if not wanted or f"{topic}/".startswith(f"{wanted}/"):
                if queue.full():
                    queue.get_nowait()
                queue.put_nowait(Message(topic, headers or {}, body))

    async def request(self, topic: str, body: Any, requester: str = "") -> Message:
        """Publishes on AGENT/request, and waits for the reply to just this."""
        headers = {REQUESTER: requester or "anonymous", "requestID": uuid4().hex}
        with self.subscribe(f"{topic.partition('/')[0]}/responses") as replies:
            self.publish(topic, body, headers)
            while (reply := await replies.get()).headers != headers:
                pass
        return reply


@asynccontextmanager
async def agents_on(bus: Bus) -> AsyncIterator[None]:
    """Each answers one request at a time."""

    async def answer(name: str) -> None:
        with bus.subscribe(f"{name}/request") as requests:
            while True:
                reply = await asyncio.to_thread(reply_to, await requests.get())
                bus.publish(reply.topic, reply.body, reply.headers)

    tasks = [asyncio.create_task(answer(name)) for name in AGENTS]
    try:
        await asyncio.sleep(0)  # so that they have subscribed
        yield
    finally:
        await end_all(tasks)
