"""Passes the bytes of two lines to each other, and cuts a copy of them into turns."""

import asyncio
from collections.abc import Callable

from gridproof.adapters.lines.line import Line
from gridproof.gateway.tap.records import Record, Turn

_PAUSE, _LONGEST = 0.3, 65_536


class _Turns:
    def __init__(self, hear: Callable[[Record], None], began: float) -> None:
        self._hear, self._last, self._is_near, self._data = hear, began, False, b""
        self._first, self._is_whole = began, False

    def end(self, *, is_cut: bool = False) -> None:
        if self._data:
            self._hear(Turn(self._first, self._is_near, self._data, self._is_whole and not is_cut))
        self._data, self._is_whole = b"", not is_cut

    def rest(self, now: float) -> None:
        if now - self._last >= _PAUSE:
            self.end()

    def add(self, is_near: bool, data: bytes, now: float) -> None:
        self.rest(now)
        if self._data and (is_near != self._is_near or len(self._data) > _LONGEST):
            self.end(is_cut=is_near == self._is_near)
        self._first = self._first if self._data else now
        self._data, self._is_near, self._last = self._data + data, is_near, now


async def relay(near: Line, far: Line, hear: Callable[[Record], None]) -> None:
    """Until one is gone, which raises `Unreachable`."""
    clock = near.clock
    turns = _Turns(hear, clock.now())

    async def pump(source: Line, sink: Line) -> None:
        while True:
            if heard := await source.gather(len, _PAUSE, 0):
                turns.add(source is near, heard.data, clock.now())
                await sink.write(heard.data)
            turns.rest(clock.now())

    pumps = [asyncio.create_task(pump(near, far)), asyncio.create_task(pump(far, near))]
    try:
        await asyncio.gather(*pumps)
    finally:
        for each in pumps:
            each.cancel()
        turns.rest(clock.now())
        turns.end(is_cut=True)
