"""Puts a gateway together from its configuration, and runs it."""

import logging
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager, suppress
from functools import partial
from importlib import import_module
from pathlib import Path

from gridproof.core.clock import Clock
from gridproof.core.errors import InputError, Problem, UsageError
from gridproof.gateway.config import Config, Upstream
from gridproof.gateway.courier import Courier
from gridproof.gateway.hub import Hub
from gridproof.gateway.logs import tell
from gridproof.gateway.model import Cargo
from gridproof.gateway.store import Full, Store, open_store, sole_user

_FACES = {
    "openadr-ven": "ven:AsVen",
    "sep2-client": "sep2_client:AsSep2Client",
    "services": "services:ServiceFile",
    "meter": "meter:Metered",
    "openadr-vtn": "vtn:AsVtn",
    "sep2-server": "sep2_server:AsSep2Server",
    "cta2045": "appliance:Appliance",
    "bus": "bus:AgentsBus",
    "webhook": "webhook:Webhook",
    "usage": "files:UsageFiles",
    "green-button": "files:GreenButtonFiles",
    "historian": "historian:ToHistorian",
}
_TIDY = 600


def _assembled(config: Config, folder: Path, store: Store, clock: Clock) -> Hub:
    hub, problems = Hub(config, folder, store, clock), []
    for name, settings in config.faces.items():
        module, _, kind = _FACES[settings.kind].partition(":")
        try:
            hub.faces[name] = getattr(import_module(f"gridproof.gateway.faces.{module}"), kind)(name, settings, hub)
        except UsageError as error:
            problems += [Problem(f"faces.{name}", each) for each in str(error).splitlines()]
    if problems:
        raise InputError(problems)
    return hub


@contextmanager
def offline(config: Config, folder: Path, clock: Clock) -> Iterator[Hub]:
    """It has an empty store in memory, and talks to nobody."""
    with open_store(None) as store:
        yield _assembled(config, folder, store, clock)


def _cargoes(hub: Hub, face: str) -> set[Cargo]:
    settings = hub.faces[face].settings
    return {*settings.takes, *[Cargo.RESPONSE] * isinstance(settings, Upstream)}


def _bury_strays(hub: Hub) -> None:
    for face, cargo, is_dead in hub.store.depths():
        if not is_dead and (face not in hub.faces or cargo not in _cargoes(hub, face)):
            why = f"the configuration has no face {face} that takes it"
            hub.store.failed(hub.store.waiting(face, Cargo(cargo), -1), why, is_dead=True)
            tell("dead letters", logging.WARNING, face=face, why=why)


async def _tidy(hub: Hub) -> None:
    while True:
        with suppress(Full):
            _bury_strays(hub)
            hub.store.prune(hub.clock.now() - hub.config.queue.remember)
            for each in hub.faces.values():
                each.tidy()
        await hub.clock.sleep(_TIDY)


@asynccontextmanager
async def running(config: Config, folder: Path, clock: Clock) -> AsyncIterator[Hub]:
    """Paths are relative to the folder."""
    async with AsyncExitStack() as stack:
        stack.enter_context(sole_user(path := folder / config.store))
        hub = _assembled(config, folder, stack.enter_context(open_store(path, config.queue.megabytes)), clock)
        # Those that take events know their devices before an event or an answer comes.
        for face in sorted(hub.faces.values(), key=lambda each: Cargo.EVENT in each.settings.gives):
            await stack.enter_async_context(face.running())
        for face in hub.faces.values():
            for cargo in _cargoes(hub, face.name) - face.fetches:
                await stack.enter_async_context(face.working(Courier(face, cargo).run))
        await stack.enter_async_context(face.working(partial(_tidy, hub)))
        yield hub
