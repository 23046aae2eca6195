"""The wire log of a case."""

from collections import deque
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING

from gridproof.core.errors import counted, shorten

if TYPE_CHECKING:  # it imports asyncio, which commands that only read files have no use for
    from gridproof.core.clock import Clock

KEPT_MESSAGES = 200
KEPT_BYTES = 32_768


class Direction(StrEnum):
    SENT = "sent"
    RECEIVED = "received"
    NOTE = "note"


@dataclass(frozen=True, slots=True)
class Message:
    time: float
    direction: Direction
    head: str
    """What frames the body: a request line and headers, a command, an exit status."""
    body: str
    size: int
    """The whole body's length in bytes, which may be more than was kept."""


class Transcript:
    """Keeps the newest messages, since those are the ones that explain a failure."""

    def __init__(self, clock: "Clock") -> None:
        self._clock = clock
        self._messages: deque[Message] = deque(maxlen=KEPT_MESSAGES)
        self._recorded = 0
        self._aside: deque[Message] | None = None

    def record(self, direction: Direction, head: str, body: bytes = b"") -> None:
        text = body[:KEPT_BYTES].decode("utf-8", "backslashreplace") + ("…" if len(body) > KEPT_BYTES else "")
        self.keep([Message(self._clock.now(), direction, shorten(head, KEPT_BYTES), text, len(body))])

    def keep(self, messages: Collection[Message]) -> None:
        if self._aside is None:
            self._messages += messages
            self._recorded += len(messages)
        else:
            self._aside += messages

    @contextmanager
    def aside(self) -> Iterator[Collection[Message]]:
        """Holds back traffic that would bury the evidence. It is logged if the block raises, or if given to `keep`."""
        outer, held = self._aside, deque[Message](maxlen=KEPT_MESSAGES)
        self._aside = held
        try:
            yield held
        except BaseException:
            self._aside = outer
            self.keep(held)
            raise
        self._aside = outer

    def take(self) -> tuple[Message, ...]:
        """The messages since the last call."""
        messages = tuple(self._messages)
        if dropped := self._recorded - len(messages):
            messages = (
                Message(messages[0].time, Direction.NOTE, counted(dropped, "earlier message"), "", 0),
                *messages,
            )
        self._messages.clear()
        self._recorded = 0
        return messages
