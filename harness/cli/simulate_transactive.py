"""`gridproof simulate transactive` and `federate`."""

import json as jsonlib
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from gridproof.cli.options import HtmlFile, JsonFile, JunitFile, Strict
from gridproof.core.errors import GridproofError, UsageError

if TYPE_CHECKING:
    from gridproof.reports.terminal import Terminal
    from gridproof.simulation.transactive.experiment import Run
    from gridproof.simulation.transactive.scenario import Scenario
    from gridproof.standards.transactive.case import Case

_FILES = "report.html", "summary.json", "periods.csv", "houses.csv"


def _runs(given: "Scenario", case: "Case", path: Path, folder: Path, terminal: "Terminal") -> list["Run"]:
    """Those with the user's components come first, so that one which fails costs little."""
    from gridproof.core.files import replacing
    from gridproof.core.runner import INTERRUPTED
    from gridproof.simulation.transactive.experiment import run_case
    from gridproof.simulation.transactive.swapping import swaps_of
    from gridproof.standards.transactive.wire import line_of

    market, runs = given.market.enabled and case.supply is not None, list["Run"]()
    with swaps_of(given, case, path, market=market) as swaps:
        plans = [("market", swaps, True)] * market + [("no market", swaps, False)]
        for label, swapped, has_market in plans + [("reference", [], market)] * bool(swaps):

            def progress(now: int, label: str = label) -> None:
                if not (now - case.start) % 3600:
                    terminal.status(f"{label}: hour {(now - case.start) // 3600:,} of {case.duration / 3600:,.0f}")

            with ExitStack() as stack:
                file = (
                    stack.enter_context(replacing(folder / f"analytics-{label.replace(' ', '-')}.jsonl"))
                    if given.analytics
                    else None
                )
                record = (lambda each, file=file: file.write(line_of(each))) if file else None
                runs.append(
                    run_case(
                        case,
                        label,
                        given.rates(case),
                        swapped,
                        market=has_market,
                        rounds=given.market.rounds,
                        record=record,
                        progress=progress,
                    )
                )
            if runs[-1].stopped == INTERRUPTED or (runs[-1].stopped and runs[-1].findings):
                break
    return sorted(runs, key=lambda each: each.label != "no market")


def transactive(
    output: Annotated[Path, Option("-o", "--output", metavar="DIR", help="The folder to write.")],
    scenario: Annotated[
        Path | None, Argument(metavar="[SCENARIO.toml]", help="Default: the bundled 30 houses.")
    ] = None,
    strict: Strict = False,
    json: JsonFile = None,
    junit: JunitFile = None,
    html: HtmlFile = None,
) -> None:
    """Run NIST's transactive experiment with and without its market, and judge the components that you swap in."""
    from dataclasses import replace

    from gridproof.cli.outputs import Outputs
    from gridproof.cli.stopping import sigterm_as_ctrl_c
    from gridproof.core.files import STANDARD_OUTPUT, check_outputs, write_text
    from gridproof.core.requirement import ANSWERS
    from gridproof.core.result import CaseResult, RunResult
    from gridproof.inputs.documents import read_toml
    from gridproof.reports import transactive as report
    from gridproof.reports.result_json import json_text
    from gridproof.simulation.transactive.scenario import Scenario, case_of
    from gridproof.standards.transactive import requirements as r

    if output == STANDARD_OUTPUT:
        raise UsageError("a run writes several files, so -o must name a folder")
    given, path = read_toml(Scenario, scenario) if scenario else Scenario(), scenario or Path("the bundled case")
    outputs, started = Outputs(json, junit, html, [path]), time.time()
    check_outputs([output / each for each in _FILES], [path])
    terminal, case = outputs.terminal, case_of(given, path)
    for note in case.notes:
        terminal.say(f"note: {note}", "warn")
    try:
        with sigterm_as_ctrl_c():
            runs = _runs(given, case, path, output, terminal)
    finally:
        terminal.status("")
    findings = [each for run in runs for each in run.findings]
    texts = report.transactive_html(str(path), case, runs, findings), json_text(report.summary(case, runs))
    for name, text in zip(_FILES, (*texts, report.periods_csv(runs), report.houses_csv(case, runs)), strict=True):
        write_text(output / name, text)
    terminal.table(*report.table(case, runs), numbers_from=1)
    terminal.say(f"Wrote {', '.join(_FILES)}{' and the analytics' * given.analytics} in {output}")

    stopped = next((f"the run '{each.label}' stopped: {each.stopped}" for each in runs if each.stopped), "")
    judged = CaseResult.judged("conduct", "The components keep to the model.", (r.ORDER, ANSWERS), findings)
    judged = replace(judged, notes=tuple(each for run in runs for each in run.notes))
    cases = (judged,) if findings or (given.replace and not stopped) else ()
    result = RunResult(
        "transactive-experiment",
        str(path),
        cases,
        given.seed,
        incomplete=stopped,
        strict=strict,
        started=started,
        seconds=time.time() - started,
    )
    if cases:
        outputs.finish(result)
    outputs.write(result)
    if stopped:
        raise GridproofError(stopped)


def federate(
    name: Annotated[str, Argument(metavar="NAME", help="As the scenario's [[replace]] has it.")],
    broker: Annotated[str, Option(metavar="HOST:PORT", help="That of the scenario's [helics].")],
    core: Annotated[str | None, Option(metavar="TYPE", help="Of HELICS, if the scenario names one.")] = None,
    python: Annotated[str | None, Option(metavar="FILE.py:CLASS", help="Default: the reference components.")] = None,
    wait: Annotated[float, Option(min=0.1, metavar="SECONDS", help="For the broker.")] = 60,
) -> None:
    """Host components of a transactive experiment as a HELICS federate."""
    from gridproof.adapters.federation import DEFAULT_CORE, serve_federate
    from gridproof.core.target import Listen
    from gridproof.simulation.transactive.hosting import REFERENCE, Host
    from gridproof.simulation.transactive.swapping import component_class

    host = Host(dict.fromkeys(REFERENCE, component_class(python, Path(), "--python")) if python else REFERENCE)

    def answer(request: bytes) -> bytes:
        try:
            return host.answer(request)
        except GridproofError as error:
            return jsonlib.dumps({"errors": [str(error)]}).encode()

    with suppress(KeyboardInterrupt):
        serve_federate(name, Listen.parse(broker), answer, core=core or DEFAULT_CORE, wait=wait)
    host.close()
