"""A job, and what becomes of it."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import NamedTuple, Protocol


@dataclass(frozen=True)
class Job:
    name: str
    work: Callable[[], str]
    """It can be pickled, and gives text. It runs in the main thread of a worker's process."""
    port: str | None = None
    """A serial port, which it has to itself."""
    listen: str | None = None
    """Likewise an address."""
    worker: str | None = None
    """The name of the Dask worker that it must run on."""


class Outcome(NamedTuple):
    text: str = ""
    trouble: str = ""
    """Why there is no text."""
    is_bad_input: bool = False


class Backend(Protocol):
    def holds(self, job: Job) -> frozenset[str]:
        """What no other job may have meanwhile, by names that are the same however the job spells it."""

    def room(self) -> int:
        """How many jobs it can take at a time, just now."""

    def submit(self, job: Job) -> Future[Outcome]: ...

    def look(self) -> None:
        """About once a second."""
