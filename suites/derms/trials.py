"""A DERMS under test, and the run of each service against it."""

import asyncio
import json
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import asynccontextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from gridproof.core.bench import Bench
from gridproof.core.errors import GridproofError, Inconclusive, Unreachable, UsageError
from gridproof.core.finding import Attachment, Finding
from gridproof.inputs.documents import validated
from gridproof.simulation.grid.contact import Contact, contact_with, web_target
from gridproof.simulation.grid.journal import Journal
from gridproof.simulation.grid.loop import simulate, sources_of
from gridproof.simulation.grid.record import Outcome
from gridproof.simulation.grid.scenario import Delay, LinkSettings, Scenario, TermSettings
from gridproof.simulation.grid.setting import Setting
from gridproof.standards.grid.plots import delivery_plot
from gridproof.standards.grid.services import Kind
from gridproof.standards.grid.watching import Terms
from gridproof.suites.derms.staging import Stage


class Options(LinkSettings, TermSettings):
    notice: Delay = 30


class Trials:
    def __init__(self, bench: Bench, stage: Stage, contact: Contact) -> None:
        self._bench, self._stage, self._contact = bench, stage, contact
        self._outcomes: dict[Kind, Outcome | GridproofError] = {}

    async def _run(self, kind: Kind) -> Outcome:
        bench = self._bench
        document, files = self._stage.files(kind, int(bench.clock.now()))
        bench.announce(f"{kind.label}: a run of {document['duration']} s")
        with TemporaryDirectory(prefix="gridproof-") as folder:
            for name, text in files.items():
                Path(folder, name).write_text(text, encoding="utf-8")
            setting = Setting(Scenario.model_validate(document), Path(folder, "scenario.toml"))
            journal = Journal(None, lambda text: bench.announce(f"alert: {text}"))
            record = await simulate(setting, sources_of(setting, journal), journal, bench.clock, self._contact)
        if isinstance(record.stopped, asyncio.CancelledError):
            raise record.stopped
        if record.stopped:
            raise Inconclusive(str(record.stopped))
        name = f"{kind.label}-scenario.json"
        bench.exhibits[name] = Attachment(
            name, "application/json", json.dumps({"scenario": document, "files": files}, indent=1)
        )
        return record.outcomes[0]

    async def outcome(self, kind: Kind) -> Outcome:
        if kind not in self._outcomes:
            try:
                self._outcomes[kind] = await self._run(kind)
            except (Inconclusive, Unreachable) as error:
                self._outcomes[kind] = error
        if isinstance(found := self._outcomes[kind], GridproofError):
            raise found
        return found

    def illustrated(self, outcome: Outcome, findings: Iterable[Finding]) -> Iterator[Finding]:
        for each in findings:
            picture = delivery_plot(outcome.service, outcome.unit, outcome.times, outcome.requested, outcome.delivered)
            yield replace(each, attachments=(Attachment("delivery.svg", "image/svg+xml", picture),))


@asynccontextmanager
async def connect(bench: Bench) -> AsyncIterator[Trials]:
    options = validated(Options, dict(bench.options), "the option")
    if not bench.target or bench.target.scheme not in ("http", "https"):
        raise UsageError("the target is the URL of the DERMS's DeviceCapability, such as http://127.0.0.1:8080/dcap")
    if not (options.services or options.openadr):
        raise UsageError("say how the DERMS takes services: --option services=URL, services=FILE or openadr=HOST:PORT")
    if "://" in (options.services or ""):
        bench.hide(web_target(options.services or "", options.token_env).secrets)
    stage = Stage(bench.seed, Terms(**options.model_dump(include=set(Terms._fields))), options.notice)
    async with contact_with(
        options, bench.target, bench.operator, Path(), stage.groups, bench.transcript, bench.clock
    ) as contact:
        if options.openadr:
            bench.announce(f"the grid operator's VTN is at {contact.link.address}")
        yield Trials(bench, stage, contact)
