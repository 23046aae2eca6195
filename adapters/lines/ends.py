"""The end of a line that a simulated device sits on: a pseudo-terminal, a TCP listener, or none at all."""

import asyncio
import os
import sys
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from itertools import count

from gridproof.adapters.lines.line import Framing, Line
from gridproof.adapters.lines.ports import IN_PROCESS, Stream
from gridproof.adapters.tasks import end_all
from gridproof.core.clock import Clock, SimulatedClock
from gridproof.core.errors import Unreachable
from gridproof.core.target import Listen

Run = Callable[[Line], Awaitable[None]]
"""A device's work on one line, for as long as that lasts."""
_NUMBERS = count(1)


class _Tasks:
    def __init__(self, run: Run) -> None:
        self._run, self._tasks = run, set[asyncio.Task[None]]()

    async def _work(self, line: Line) -> None:
        line.echoes = False
        with suppress(Unreachable):
            await self._run(line)
        if isinstance(line, Stream):
            line.transport.close()

    def start(self, line: Line) -> None:
        self._tasks.add(task := asyncio.create_task(self._work(line)))
        task.add_done_callback(self._tasks.discard)

    async def stop(self) -> None:
        await end_all(self._tasks)


class _Wire(Line):
    other: Line

    async def transmit(self, data: bytes) -> None:
        self.other.arrived(data)

    @property
    def peer_baud(self) -> int:
        return self.other.framing.baud


@asynccontextmanager
async def _in_process(tasks: _Tasks, framing: Framing, clock: Clock) -> AsyncIterator[str]:
    @asynccontextmanager
    async def connect(theirs: Framing) -> AsyncIterator[Line]:
        near, far = _Wire(name, theirs, clock), _Wire(name, framing, clock)
        near.other, far.other = far, near
        tasks.start(far)
        try:
            yield near
        finally:
            far.broke("it was closed")

    IN_PROCESS[name := f"memory://{next(_NUMBERS)}"] = connect
    try:
        yield name
    finally:
        del IN_PROCESS[name]


@asynccontextmanager
async def _listening(tasks: _Tasks, framing: Framing, clock: Clock, listen: Listen, scheme: str) -> AsyncIterator[str]:
    streams: set[Stream] = set()

    class Served(Stream):
        def connection_made(self, transport: asyncio.BaseTransport) -> None:
            super().connection_made(transport)
            streams.add(self)
            tasks.start(self)

        def connection_lost(self, error: Exception | None) -> None:
            super().connection_lost(error)
            streams.discard(self)

    with listen.binding():
        server = await asyncio.get_running_loop().create_server(
            lambda: Served("a client", framing, clock), listen.host, listen.port
        )
    try:
        yield f"{scheme}://{Listen(listen.host, server.sockets[0].getsockname()[1])}"
    finally:
        server.close()
        for each in list(streams):
            each.transport.abort()


@asynccontextmanager
async def _pseudo_terminal(tasks: _Tasks, framing: Framing, clock: Clock) -> AsyncIterator[str]:
    import termios
    import tty

    speeds = {getattr(termios, each): int(each[1:]) for each in dir(termios) if each[0] == "B" and each[1:].isdigit()}

    class Master(Line):
        async def transmit(self, data: bytes) -> None:
            with suppress(BlockingIOError):  # nobody is reading
                os.write(master, data)

        @property
        def peer_baud(self) -> int | None:
            return speeds.get(termios.tcgetattr(master)[4])

    master, slave = os.openpty()  # the slave stays open, or reading would fail whenever no client has it
    tty.setraw(slave)
    os.set_blocking(master, False)
    line, loop = Master(os.ttyname(slave), framing, clock), asyncio.get_running_loop()
    loop.add_reader(master, lambda: line.arrived(os.read(master, 4096)))
    tasks.start(line)
    try:
        yield line.name
    finally:
        loop.remove_reader(master)
        await tasks.stop()
        os.close(master)
        os.close(slave)


@asynccontextmanager
async def serving_line(
    run: Run, framing: Framing, listen: Listen, clock: Clock, over: str = "pty"
) -> AsyncIterator[str]:
    """Gives the address to open. `over` is pty, socket or tcp. A simulated clock gets no real port."""
    tasks = _Tasks(run)
    end: AbstractAsyncContextManager[str]
    if isinstance(clock, SimulatedClock):
        end = _in_process(tasks, framing, clock)
    elif over == "pty" and sys.platform != "win32" and listen == Listen():
        end = _pseudo_terminal(tasks, framing, clock)
    else:
        end = _listening(tasks, framing, clock, listen, "tcp" if over == "tcp" else "socket")
    async with end as address:
        try:
            yield address
        finally:
            await tasks.stop()
