"""`gridproof simulate grid`."""

import time
from contextlib import AsyncExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from gridproof.cli.options import HtmlFile, JsonFile, JunitFile, Strict
from gridproof.core.errors import GridproofError, UsageError

if TYPE_CHECKING:
    from gridproof.reports.terminal import Terminal
    from gridproof.simulation.grid.record import Record
    from gridproof.simulation.grid.setting import Setting

REPORT, RESULT = "report.html", "result.json"


async def _run(setting: "Setting", folder: Path, terminal: "Terminal") -> "Record":
    from gridproof.adapters.operators import operator_from
    from gridproof.core import registry
    from gridproof.core.clock import RealClock, SkippingClock
    from gridproof.core.target import Listen
    from gridproof.core.transcript import Transcript
    from gridproof.simulation.grid.contact import contact_with, web_target
    from gridproof.simulation.grid.journal import SERVICES, Journal
    from gridproof.simulation.grid.loop import simulate, sources_of

    scenario, given, contact, shown = setting.scenario, setting.scenario.derms, None, [0.0]
    sources = sources_of(setting, journal := Journal(folder, lambda text: terminal.say(f"alert: {text}", "warn")))
    is_outside = scenario.gridappsd or (given and not given.reference) or any(each.is_real for each in sources)
    clock = RealClock() if scenario.real_time or is_outside else SkippingClock(int(time.time()))

    def progress(step: int) -> None:
        if time.monotonic() > shown[0] + 0.2:
            shown[0] = time.monotonic()
            terminal.status(f"step {step:,} of {scenario.duration:,}")

    async with AsyncExitStack() as stack:
        if given:
            sep2, services = web_target(given.sep2) if given.sep2 else None, str((folder / SERVICES).absolute())
            operator = operator_from(given.operator, setting.folder, given.wait) if given.operator else None
            if given.reference:
                kind = registry.load("device", "derms")
                device = kind.fault(given.fault).make() if given.fault else kind.make()
                device.configure({"pki": str(setting.folder / given.pki)} if given.pki else {})
                running = await stack.enter_async_context(device.start(Listen(), clock))
                sep2, operator, services = running.target, running.operator, running.options["services"]
            given = given if given.services or given.openadr else given.model_copy(update={"services": services})
            groups = [0, *setting.topology.group_ids]
            contact = await stack.enter_async_context(
                contact_with(given, sep2, operator, setting.folder, groups, Transcript(clock), clock)
            )
            if not given.reference:
                terminal.say(f"Services go to the DERMS through {contact.link.address}")
        return await simulate(setting, sources, journal, clock, contact, progress)


def grid(
    scenario: Annotated[
        Path, Argument(metavar="SCENARIO.toml", help="The feeder, the DERs, the operator and the DERMS.")
    ],
    output: Annotated[Path, Option("-o", "--output", metavar="DIR", help="The folder to write.")],
    log: Annotated[str | None, Option(metavar="csv|parquet|wide|none", help="The form of the measurements.")] = None,
    real_time: Annotated[bool, Option("--real-time", help="One step a second, even with no outside DERMS.")] = False,
    strict: Strict = False,
    json: JsonFile = None,
    junit: JunitFile = None,
    html: HtmlFile = None,
) -> None:
    """Run a feeder with its DERs and its operator, and judge what a DERMS delivers."""
    from gridproof.adapters.grid.logs import FILES
    from gridproof.cli.outputs import Outputs
    from gridproof.cli.stopping import run_until_stopped
    from gridproof.core.files import STANDARD_OUTPUT, check_outputs, write_text
    from gridproof.core.registry import pick
    from gridproof.core.result import RunResult
    from gridproof.core.runner import INTERRUPTED
    from gridproof.reports.result_json import json_text, result_document
    from gridproof.simulation.grid.scenario import read_scenario
    from gridproof.simulation.grid.setting import Setting

    if output == STANDARD_OUTPUT:
        raise UsageError("a run writes several files, so -o must name a folder")
    given = read_scenario(scenario)
    form = pick("form of log", log.lower(), {each: each for each in (*FILES, "none")}) if log else given.log.form
    changes = {"log": given.log.model_copy(update={"form": form}), "real_time": real_time or given.real_time}
    setting, outputs = Setting(given.model_copy(update=changes), scenario), Outputs(json, junit, html, [scenario])
    written = [name for each, name in FILES.items() if each == form] + [REPORT] + [RESULT] * bool(given.derms)
    named = [scenario.parent / each["path"] for each in given.der_s if isinstance(each.get("path"), str)]
    check_outputs([output / each for each in written], [scenario, *named])
    terminal, started = outputs.terminal, time.time()
    try:
        record = run_until_stopped(_run(setting, output, terminal))
    finally:
        terminal.status("")

    from gridproof.reports.grid import facts, grid_html

    stopped = (str(record.stopped) or INTERRUPTED) if record.stopped else ""
    cases = tuple(case for each in record.outcomes for case in each.cases)
    result = RunResult(
        "grid",
        str(scenario),
        cases,
        given.seed,
        incomplete=stopped,
        strict=strict,
        started=started,
        seconds=record.seconds,
    )
    write_text(output / REPORT, grid_html(record, setting.terms, stopped))
    if given.derms:
        write_text(output / RESULT, json_text(result_document(result)))
    for name, value in facts(record):
        terminal.say(f"{name:<12} {value}")
    terminal.say(f"Wrote {', '.join(written)} and more in {output}")
    if cases and not stopped:
        terminal.verdicts(result)
        outputs.finish(result)
    outputs.write(result)
    if stopped:
        terminal.findings(result)
        raise record.stopped if isinstance(record.stopped, GridproofError) else GridproofError(stopped)
    if given.derms and record.posted:
        raise GridproofError("no service could be judged")
