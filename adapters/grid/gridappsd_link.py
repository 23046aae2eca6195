"""gridappsd-python's client, made fit for an event loop: every wait ends, and every failure is told."""

import asyncio
import logging
import threading
from collections.abc import AsyncIterator, Callable
from concurrent.futures import Future
from contextlib import asynccontextmanager, suppress
from typing import Any

from gridappsd import goss
from stomp.exception import StompException
from stomp.transport import Transport

from gridproof.core.errors import BadAnswer, NoAnswer, Unreachable, UsageError, shorten
from gridproof.core.target import Listen
from gridproof.standards.grid.platform_messages import complaint, decoded

PARTING = 5
"""The most seconds that the broker gets to confirm a disconnection."""


async def _aside(call: Callable[[], object]) -> None:
    """In a thread that may be abandoned. Those of an executor would be waited for at exit."""
    done: Future[object] = Future()

    def run() -> None:
        if done.set_running_or_notify_cancel():
            try:
                done.set_result(call())
            except Exception as error:
                done.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    await asyncio.wrap_future(done)


def _hang_up(transports: list[Any]) -> None:
    for each in transports:
        with suppress(AttributeError):  # its own thread has just done so
            each.disconnect_socket()


class Link:
    def __init__(self, address: Listen, user: str, password: str, timeout: float) -> None:
        self.name = f"GridAPPS-D at {address}"
        self._user, self._password, self._timeout = user, password, timeout
        self._loop = asyncio.get_running_loop()
        self._news = asyncio.Event()
        self._handlers: dict[str, Callable[[str], None]] = {}
        self._transports: list[Any] = []
        self._logging_in = True
        self._lost = ""
        self._reply_to = ""
        self._replies: list[str] = []
        quiet = logging.CRITICAL
        try:
            self._client: Any = goss.GOSS(
                user, password, address.host, address.port, False, self._start_thread, quiet, quiet
            )
        except ValueError:
            raise UsageError("GRIDAPPSD_HEARTBEAT should be a whole number of milliseconds") from None
        # The client has let its own environment variables overrule these.
        self._client.stomp_address, self._client.stomp_port = address.host, address.port
        self._client.__user__, self._client.__pass__ = user, password

    async def log_in(self) -> None:
        try:
            async with asyncio.timeout(self._timeout):
                await _aside(self._client.connect)
        except TimeoutError:
            raise Unreachable(f"{self.name} did not complete the login within {self._timeout:g} s") from None
        except (StompException, OSError, ValueError):
            pass
        finally:
            self._logging_in = False
        if any(each.connection_error for each in self._transports):
            raise Unreachable(f"{self.name} refused the login of {self._user!r}; check the user and the password")
        if not self._transports:
            raise Unreachable(f"cannot connect to {self.name}")
        if not self._client.connected:
            raise Unreachable(f"{self.name} closed the connection during the login; is that its STOMP port?")
        *for_token, transport = self._transports
        _hang_up(for_token)
        # Under this name it takes the place of the client's router, whose queue is slow and has no bound.
        transport.set_listener("gridappsd", self)

    async def ask(self, queue: str, request: dict[str, Any], what: str) -> dict[str, Any]:
        def send() -> None:
            # Left to wait, the client would look for the reply only once a second.
            with suppress(goss.TimeoutError):
                self._client.get_response(queue, request, timeout=0)

        self._reply_to, self._replies = "", []
        await self._call(send)
        await self.until(lambda: bool(self._replies), what)
        reply = decoded(self._replies.pop(), what)
        if words := complaint(reply):
            raise BadAnswer(f"{self.name} refused the request for {what}: {self.quote(words)}")
        return reply

    async def subscribe(self, topic: str, handler: Callable[[str], None]) -> None:
        self._handlers[topic] = handler
        await self._call(lambda: self._client.subscribe(topic, lambda *_: None))

    async def send(self, topic: str, message: dict[str, Any]) -> None:
        await self._call(lambda: self._client.send(topic, message))

    async def until(self, ready: Callable[[], bool], what: str) -> None:
        """`ready` is asked again after each message."""
        try:
            async with asyncio.timeout(self._timeout):
                while not ready():
                    self._check()
                    self._news.clear()
                    await self._news.wait()
        except TimeoutError:
            raise NoAnswer(f"{self.name} did not send {what} within {self._timeout:g} s") from None

    def quote(self, words: str) -> str:
        """The platform's words, for a message of ours."""
        return repr(shorten(" ".join(words.replace(self._password, "***").split()), 300))

    async def close(self) -> None:
        try:
            if self._client.connected:
                # Its receipt shows that the broker has all that was sent.
                with suppress(Unreachable, NoAnswer, TimeoutError):
                    async with asyncio.timeout(PARTING):
                        await self._call(self._client.disconnect)
                        await self.until(lambda: False, "a receipt")
        finally:
            _hang_up(self._transports)

    def _check(self) -> None:
        if self._lost:
            raise Unreachable(self._lost)

    async def _call(self, call: Callable[[], object]) -> None:
        self._check()
        try:
            async with asyncio.timeout(self._timeout):
                await _aside(call)
        except TimeoutError:
            raise NoAnswer(f"{self.name} did not take a message within {self._timeout:g} s") from None
        except (StompException, OSError):
            self._lose()
            self._check()

    def _expect(self, reply_to: str) -> None:
        self._reply_to = reply_to

    def _receive(self, destination: str, body: str) -> None:
        if destination == self._reply_to:
            self._reply_to, self._replies = "", [body]
        elif handler := self._handlers.get(destination):
            handler(body)
        self._news.set()

    def _lose(self, words: str = "") -> None:
        self._lost = self._lost or f"the connection to {self.name} was lost{words and ': ' + self.quote(words)}"
        self._news.set()

    # The rest is called in other threads.

    def _start_thread(self, run: Any) -> threading.Thread:
        """The one place where the client shows its connections, each just after its socket is opened."""
        if isinstance(transport := run.__self__, Transport):
            self._transports.append(transport)
            if not self._logging_in:
                # The client would connect again in silence, without its subscriptions.
                transport.disconnect_socket()
                raise ConnectionAbortedError
        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        return thread

    def _tell(self, call: Callable[..., None], *arguments: str) -> None:
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(call, *arguments)

    def on_send(self, frame: Any) -> None:
        if reply_to := frame.headers.get("reply-to"):
            self._tell(self._expect, reply_to)

    def on_message(self, frame: Any) -> None:
        self._tell(self._receive, frame.headers.get("destination", "?"), frame.body)

    def on_error(self, frame: Any) -> None:
        self._tell(self._lose, frame.headers.get("message", ""))

    def on_disconnected(self) -> None:
        self._tell(self._lose)


@asynccontextmanager
async def logged_in(address: Listen, user: str, password: str, timeout: float) -> AsyncIterator[Link]:
    if not (user and password):
        raise UsageError("GridAPPS-D needs a user and a password")
    link = Link(address, user, password, timeout)
    try:
        await link.log_in()
        yield link
    finally:
        await link.close()
