"""A DERMS, as the operator and the DERs reach it. One contact may serve several runs."""

import os
from collections.abc import AsyncIterator, Collection, Sequence
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

from gridproof.adapters.grid.clients import Clients, Member, aggregator_lfdi, connected
from gridproof.adapters.grid.links import FileLink, Link, http_link
from gridproof.adapters.sep2.tls import Credentials
from gridproof.adapters.targets import parse_target
from gridproof.core.clock import Clock
from gridproof.core.errors import UsageError
from gridproof.core.finding import Json
from gridproof.core.operator import Instruction, Operator
from gridproof.core.target import Listen, Target
from gridproof.core.transcript import Transcript
from gridproof.simulation.grid.scenario import LinkSettings
from gridproof.standards.sep2.identity import lfdi_text
from gridproof.standards.sep2.walking import within


@dataclass
class Contact:
    settings: LinkSettings
    link: Link
    clock: Clock
    sep2: Target | None
    credentials: Credentials | None
    operator: Operator | None
    _enrolled: Json = None

    @property
    def _is_aggregated(self) -> bool:
        """Under TLS an LFDI comes from a certificate, and there is one certificate."""
        return bool(self.settings.aggregator or self.settings.subscribe or self.credentials)

    def roster(self, members: Sequence[Member]) -> dict[str, Json]:
        kind = "openadr" if self.settings.openadr else "file" if isinstance(self.link, FileLink) else "http"
        return {
            "devices": [each.as_json() for each in members],
            "aggregator": lfdi_text(aggregator_lfdi(self.credentials)) if self._is_aggregated else None,
            "link": kind,
            "address": self.link.address,
        }

    async def enrol(self, members: Sequence[Member]) -> None:
        if self.operator and (roster := self.roster(members)) != self._enrolled:
            text = "Enrol these DERs in the DERMS, in their groups, and have it take the grid operator's services."
            await self.operator.perform(Instruction("enrol", text, roster))
            self._enrolled = roster
        await self.link.opened(self.settings.wait)

    def clients(self, members: Sequence[Member]) -> AbstractAsyncContextManager[Clients]:
        if not (self.sep2 and members):
            return nullcontext(Clients({}))
        given = self.settings
        listen = Listen.parse(given.subscribe) if given.subscribe else None
        return connected(
            members,
            self.sep2.address,
            self.clock,
            given.wait,
            self.credentials,
            aggregated=self._is_aggregated,
            listen=listen,
        )


def web_target(url: str, token_env: str | None = None) -> Target:
    if not url.lower().startswith(("http://", "https://")):
        raise UsageError(f"{url!r} does not begin with http:// or https://")
    target = parse_target(url)
    if not token_env:
        return target
    if not (token := os.environ.get(token_env, "").strip()) or not token.isprintable():
        raise UsageError(f"the token is taken from the environment variable {token_env}, which holds none")
    return replace(target, headers={"Authorization": f"Bearer {token}"}, secrets=(*target.secrets, token))


@asynccontextmanager
async def contact_with(
    settings: LinkSettings,
    sep2: Target | None,
    operator: Operator | None,
    folder: Path,
    groups: Collection[int],
    transcript: Transcript,
    clock: Clock,
) -> AsyncIterator[Contact]:
    """`settings` must name a link. Its paths are relative to `folder`."""
    pki, services = settings.pki and folder / settings.pki, settings.services or ""
    credentials = Credentials.for_target(sep2, pki, None) if sep2 else None
    async with AsyncExitStack() as stack:
        if settings.openadr:
            from gridproof.adapters.grid.openadr_link import openadr_link
            from gridproof.adapters.openadr2.tls import Credentials as OfVtn
            from gridproof.standards.openadr2.catalogue import Party

            own = OfVtn.of(folder / settings.openadr_pki, Party.VTN) if settings.openadr_pki else None
            link = await stack.enter_async_context(openadr_link(Listen.parse(settings.openadr), clock, own, groups))
        elif "://" in services:
            target = web_target(services, settings.token_env)
            # On the 2030.5 server's own port, it takes that server's TLS.
            tls = credentials.context(server=False) if credentials and sep2 and within(sep2.address, services) else None
            link = await stack.enter_async_context(http_link(target, clock, settings.wait, transcript, tls))
        else:
            link = FileLink(folder / services)
        yield Contact(settings, link, clock, sep2, credentials, operator)
