"""Runs work that Ctrl-C, or a CI system's SIGTERM, ends."""

import asyncio
import signal
import threading
import time
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from gridproof.core.errors import GridproofError
from gridproof.core.runner import INTERRUPTED

T = TypeVar("T")
_GRACE = 2.0
"""Seconds in which a repeated signal is ignored, so that a source of power can be switched off."""


def _others() -> list[signal.Signals]:
    """A terminal that closes sends one of these. Under nohup it is ignored, and stays so."""
    known = (getattr(signal, name) for name in ("SIGHUP", "SIGQUIT", "SIGBREAK") if hasattr(signal, name))
    return [each for each in known if signal.getsignal(each) != signal.SIG_IGN]


@contextmanager
def sigterm_as_ctrl_c() -> Iterator[None]:
    """For work that is no coroutine."""
    is_main = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGTERM, signal.default_int_handler) if is_main else None
    try:
        yield
    finally:
        if is_main:
            signal.signal(signal.SIGTERM, before)


def run_until_stopped(work: Coroutine[Any, Any, T]) -> T:
    """The work may catch its cancellation and return what it has. A later signal does not wait for that."""

    async def supervised() -> T:
        task, loop = asyncio.ensure_future(work), asyncio.get_running_loop()

        def stop(*_: object) -> None:
            if not asked:
                asked.append(time.monotonic())
                loop.call_soon_threadsafe(task.cancel)
            elif time.monotonic() - asked[0] > _GRACE:
                raise KeyboardInterrupt

        asked: list[float] = []
        before = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, *_others())}
        for number in before:
            signal.signal(number, stop)
        try:
            return await task
        except asyncio.CancelledError:
            raise GridproofError(INTERRUPTED) from None
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    return asyncio.run(supervised())
