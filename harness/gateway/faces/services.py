"""A file of grid services, which is read again and again."""

from collections import Counter
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from functools import partial

from gridproof.core.errors import InputError
from gridproof.gateway.config import ServicesFace
from gridproof.gateway.faces.face import Face
from gridproof.gateway.hub import Read
from gridproof.gateway.mappings.services import event_from
from gridproof.gateway.model import Refused
from gridproof.gateway.store import Full
from gridproof.inputs.sources import Source
from gridproof.inputs.text import MEGABYTE, read_bytes
from gridproof.standards.grid.service_files import read_services


def events_in(source: Source, face: str) -> Iterator[tuple[str, Read]]:
    """A service is known by its name, its start and its group."""
    services = list({replace(e, feedback=None): e for e in read_services(source).sound().values()}.values())
    ids = [f"{face}/{e.service_name}@{e.begin}" + f"/{e.group_id}" * bool(e.group_id) for e in services]
    if twice := [id for id, count in Counter(ids).items() if count > 1]:
        raise InputError.at(source.name, f"has two services that cannot be told apart: {twice[0].partition('/')[2]}")
    return ((id, partial(event_from, id, each)) for id, each in zip(ids, services, strict=True))


class ServiceFile(Face[ServicesFace]):
    """A file has no way back, so a refusal shows only in the log and the trace."""

    def prepare(self) -> None:
        self.address = str(self.path(self.settings.path))
        self._taken: bytes | None = None

    def _look(self) -> None:
        if (content := read_bytes(self.path(self.settings.path), 16 * MEGABYTE)) == self._taken:
            return
        events = dict(events_in(Source(content, self.address), self.name))
        self.hub.keep_only(self.name, events)
        for id, read in events.items():
            with suppress(Refused):
                self.hub.take_event(id, read)
        self._taken = content

    async def _run(self) -> None:
        while True:
            try:
                self._look()
                self.ails("link")
            except (InputError, Full) as error:  # its events stand until it can be read again
                self.ails("link", str(error).splitlines()[0])
            await self.clock.sleep(self.settings.every)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with self.working(self._run):
            yield
