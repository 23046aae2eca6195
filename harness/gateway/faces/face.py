"""What the hub asks of a face."""

import asyncio
import logging
import os
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Generic, TypeVar

from gridproof.adapters.tasks import end_all
from gridproof.core.errors import BadAnswer, GridproofError, UsageError
from gridproof.gateway.config import FaceSettings
from gridproof.gateway.logs import tell
from gridproof.gateway.model import Cargo, Event, Reading
from gridproof.gateway.store import Parcel
from gridproof.gateway.tracing import Log

if TYPE_CHECKING:
    from gridproof.gateway.hub import Hub

S = TypeVar("S", bound=FaceSettings)
_AFTER_A_DEFECT = 5


class Rejected(GridproofError):
    """The other side will not take it, however often it is sent."""


def check_status(status: int, request: str) -> None:
    """Only these blame the message. Any other may pass, or be mended at the other end."""
    if status // 100 != 2:
        raise (Rejected if status in (400, 409, 413, 415, 422) else BadAnswer)(f"{request} gets HTTP {status}")


def secret(name: str | None) -> str:
    if name and not (os.environ.get(name, "").strip() and os.environ[name].strip().isprintable()):
        raise UsageError(f"token_env names the environment variable {name}, which is not set to one line of text")
    return os.environ[name].strip() if name else ""


class Face(Generic[S]):
    """Making one checks its settings and touches nothing."""

    takes_tests = False
    """Whether it can mark an event as a test."""
    takes_defaults = False
    reports_progress = False
    """Whether its devices say when they start and finish."""
    fetches: frozenset[Cargo] = frozenset()
    """What it takes from the queue by itself."""

    def __init__(self, name: str, settings: S, hub: "Hub") -> None:
        self.name, self.settings, self.hub, self.clock, self.store = name, settings, hub, hub.clock, hub.store
        self.address = ""
        """Where it listens, or what it talks to."""
        self.troubles: dict[str, str] = {}
        self.prepare()

    def prepare(self) -> None:
        """Raises `UsageError`."""

    def path(self, given: Path) -> Path:
        return self.hub.folder / given

    @property
    def trouble(self) -> str:
        return "; ".join(dict.fromkeys(self.troubles.values()))

    @property
    def is_cut_off(self) -> bool:
        """From where its events come from."""
        return "link" in self.troubles

    def ails(self, part: str, why: object = "") -> None:
        """Without a reason, that part is well."""
        if why and part not in self.troubles:
            tell("trouble", logging.WARNING, face=self.name, why=str(why))
        if why:
            self.troubles[part] = str(why)
        elif self.troubles.pop(part, None):
            tell("recovered", face=self.name)

    def devices(self) -> int:
        """How many can opt out."""
        return 0

    def express(self, event: Event, log: Log) -> object:
        """Gives it in its own terms, or raises `Refused`."""
        raise NotImplementedError

    def shown(self, event: Event) -> str:
        """As it goes on the wire."""
        raise NotImplementedError

    def carried(self, reading: Reading, log: Log) -> dict[str, Reading]:
        """What it can take of it, by the keys of its parcels."""
        raise NotImplementedError

    async def deliver(self, cargo: Cargo, parcels: Sequence[Parcel]) -> None:
        """To be repeated without harm. Raises `Rejected`; after any other of our errors, it is tried again."""
        raise NotImplementedError

    def tidy(self) -> None:
        """Once in a while."""

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        yield

    @asynccontextmanager
    async def working(self, work: Callable[[], Awaitable[None]]) -> AsyncIterator[None]:
        """A defect of ours is logged, and costs only a pause."""

        async def persist() -> None:
            while True:
                try:
                    await work()
                except Exception as error:
                    tell("defect", logging.ERROR, face=self.name)
                    self.ails("defect", f"gridproof itself failed: {error!r}")
                await self.clock.sleep(_AFTER_A_DEFECT)
                self.ails("defect")

        task = asyncio.create_task(persist())
        try:
            yield
        finally:
            await end_all([task])
