"""`gridproof mv`: baselines, savings and their worth."""

import sys
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from gridproof.cli.fleet import Fleet, Results, Resume, Scheduler, Workers
from gridproof.cli.options import HtmlFile, JsonFile
from gridproof.cli.reading import Reading, reads_files
from gridproof.core.target import LOOPBACK, Listen

if TYPE_CHECKING:
    from gridproof.cli.mv_study import Asked

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Measure and verify: baselines, savings and bills.")
_END = "A date takes in that day. Default: the end of the load."
_METHODS = "towt (time of week and temperature), X-of-Y such as 4-of-5, caiso, pjm or nyiso."
File = Annotated[Path, Argument(metavar="LOAD", help="CSV, usage XML or Green Button.")]
Start = Annotated[str | None, Option(metavar="TIME", help="Local, such as '2026-07-14 14:00'. Default: the load's.")]
End = Annotated[str | None, Option(metavar="TIME", help=_END)]
Sensor = Annotated[str | None, Option(metavar="NAME", help="Of a file that has several.")]
Temperature = Annotated[
    list[Path] | None, Option(metavar="FILE", help="A weather station's CSV; of up to five, the median counts.")
]
TemperatureUnit = Annotated[str | None, Option(metavar="F|C", help="Where a file does not show it.")]
Exclude = Annotated[list[str] | None, Option(metavar="DAY|START..END", help="Does not train the baseline.")]
Holidays = Annotated[str | None, Option(metavar="PLACE", help="Exclude those of a country, such as US or DE-BY.")]
Method = Annotated[str, Option(metavar="NAME", help=_METHODS)]
Adjust = Annotated[
    str | None, Option(metavar="none|additive|ratio", help="Day matching, to the hours before the event.")
]
Cap = Annotated[float | None, Option(min=0, metavar="PERCENT", help="The most that the adjustment may be.")]
Weighting = Annotated[float, Option(metavar="DAYS", help="The distance at which a reading counts half.")]
Interval = Annotated[str, Option(metavar="LENGTH", help="Of a slot of the week.")]
Tariff = Annotated[Path | None, Option(metavar="FILE", help="OpenEI's JSON, of 2013 or of today's URDB.")]
Dr = Annotated[
    list[str] | None,
    Option(metavar="DAY|START..END", help="A DR period: it has the prices of a DR day, and is excluded."),
]
Area = Annotated[float | None, Option(min=0, metavar="AREA", help="Of the floor, for savings in W/ft².")]
Confidence = Annotated[float, Option(min=1, max=99.99, metavar="PERCENT", help="Of the uncertainty.")]
Explain = Annotated[bool, Option("--explain", help="Show how it was derived.")]
Output = Annotated[Path | None, Option("-o", "--output", metavar="FILE", help="Write each interval as CSV.")]


def _asked(flags: dict[str, Any]) -> "Asked":
    from gridproof.cli.mv_study import Asked

    return Asked(**flags)


@app.command()
@reads_files
def baseline(
    file: File,
    options: Reading,
    start: Start = None,
    end: End = None,
    temperature: Temperature = None,
    temperature_unit: TemperatureUnit = None,
    exclude: Exclude = None,
    holidays: Holidays = None,
    method: Method = "towt",
    adjust: Adjust = None,
    cap: Cap = None,
    weighting_days: Weighting = 14,
    interval: Interval = "15min",
    sensor: Sensor = None,
    explain: Explain = False,
    output: Output = None,
    json: JsonFile = None,
    html: HtmlFile = None,
) -> None:
    """Predict the load, from all of it that is not excluded."""
    _asked(locals()).study("baseline")


@app.command()
@reads_files
def savings(
    file: File,
    options: Reading,
    start: Annotated[
        str, Option(metavar="TIME", help="When the measure began. The load before it trains the baseline.")
    ],
    end: End = None,
    temperature: Temperature = None,
    temperature_unit: TemperatureUnit = None,
    exclude: Exclude = None,
    holidays: Holidays = None,
    weighting_days: Weighting = 14,
    interval: Interval = "15min",
    tariff: Tariff = None,
    dr: Dr = None,
    sq_ft: Area = None,
    confidence: Confidence = 90,
    sensor: Sensor = None,
    explain: Explain = False,
    output: Output = None,
    json: JsonFile = None,
    html: HtmlFile = None,
) -> None:
    """What an efficiency measure has saved. Gaps, holidays and exclusions are not compared."""
    _asked(locals()).study("savings")


@app.command()
@reads_files
def event(
    file: File,
    options: Reading,
    start: Annotated[str, Option(metavar="TIME", help="Local, such as '2026-07-14 14:00'.")],
    end: Annotated[str, Option(metavar="TIME", help="Such as 16:00, on the same day.")],
    temperature: Temperature = None,
    temperature_unit: TemperatureUnit = None,
    exclude: Exclude = None,
    holidays: Holidays = None,
    method: Method = "towt",
    adjust: Adjust = None,
    cap: Cap = None,
    weighting_days: Weighting = 14,
    interval: Interval = "15min",
    conventional: Annotated[bool, Option("--conventional", help="Train only on the days before the event.")] = False,
    tariff: Tariff = None,
    dr: Dr = None,
    sq_ft: Area = None,
    confidence: Confidence = 90,
    sensor: Sensor = None,
    explain: Explain = False,
    output: Output = None,
    json: JsonFile = None,
    html: HtmlFile = None,
) -> None:
    """What a DR event has shed. Its day does not train the baseline."""
    _asked(locals()).study("event")


@app.command()
@reads_files
def cost(
    file: File,
    options: Reading,
    tariff: Annotated[Path, Option(metavar="FILE", help="OpenEI's JSON, of 2013 or of today's URDB.")],
    start: Start = None,
    end: End = None,
    dr: Annotated[list[str] | None, Option(metavar="DAY|START..END", help="Has the prices of a DR day.")] = None,
    sensor: Sensor = None,
    explain: Explain = False,
    json: JsonFile = None,
    html: HtmlFile = None,
) -> None:
    """The bill of each month. What the tariff has that is not priced is named."""
    _asked(locals()).cost()


@app.command()
def portfolio(
    file: Annotated[Path, Argument(metavar="PORTFOLIO.toml")],
    output: Results = None,
    resume: Resume = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    csv: Annotated[Path | None, Option("--csv", metavar="FILE", help="Write a row for each building.")] = None,
    json: JsonFile = None,
    html: HtmlFile = None,
) -> None:
    """Many buildings, in parallel. One that cannot be read costs only its own row."""
    from gridproof.cli.mv_portfolio import run_portfolio
    from gridproof.core.files import STANDARD_OUTPUT, check_outputs, write_text
    from gridproof.reports.mv import page
    from gridproof.reports.portfolio import portfolio_report, table_of
    from gridproof.reports.result_json import json_text
    from gridproof.reports.spreadsheets import write_csv
    from gridproof.reports.terminal import Terminal

    check_outputs(written := [each for each in (csv, json, html) if each], [file])
    terminal = Terminal(stderr=STANDARD_OUTPUT in written)
    rows = run_portfolio(file, Fleet(output, scheduler, workers, resume=resume), terminal)
    terminal.say()
    (report := portfolio_report(str(file), rows)).show(terminal)
    if csv:
        write_csv(csv, table_of(rows))
    if json:
        write_text(json, json_text(report.document))
    if html:
        write_text(html, page([report]))
    for each in (each for each in written if each != STANDARD_OUTPUT):
        terminal.say(f"Wrote {each}")
    statuses = {each["exit_status"] for each in rows}
    raise typer.Exit(2 if 2 in statuses else 3 if 3 in statuses else 0)


@app.command()
def daily(
    job: Annotated[Path, Argument(metavar="JOB.toml")],
    today: Annotated[datetime | None, Option(formats=["%Y-%m-%d"], metavar="DATE", help="Run as on that day.")] = None,
    json: JsonFile = None,
    html: HtmlFile = None,
) -> None:
    """Take new files into a historian, and bring its savings up to yesterday. It is safe to run twice, or to kill."""
    import time

    from gridproof.adapters.mv.daily import Job
    from gridproof.core.files import STANDARD_OUTPUT, check_outputs, write_text
    from gridproof.reports import mv as reports
    from gridproof.reports.result_json import json_text
    from gridproof.reports.terminal import Terminal
    from gridproof.standards.mv.days import date_of, day_of

    work, terminal = Job(job), Terminal(stderr=STANDARD_OUTPUT in (json, html))
    check_outputs(filter(None, (json, html)), [job, work.folder / work.settings.historian])
    outcome = work.run(day := today.date() if today else date_of(day_of(time.time(), work.zone)))
    efficiency = [reports.of_study(each.with_uncertainty(), "savings") for each in filter(None, [outcome.efficiency])]
    events = [reports.of_study(each.own.with_uncertainty(), "event") for each in outcome.events]
    notes = outcome.notes + [f"not taken in: {each}" for each in outcome.refused]
    summary = reports.Report(f"{work.settings.historian}, up to {day}", {}, notes=notes)
    for each in (*efficiency, *events, summary):
        each.show(terminal, tables=False)
    if json:
        documents = {
            "efficiency": efficiency[0].document if efficiency else None,
            "events": [e.document for e in events],
        }
        write_text(json, json_text({"format": reports.FORMAT, "today": str(day), **documents, "notes": notes}))
    if html:
        write_text(html, reports.page([summary, *efficiency, *events]))
    raise typer.Exit(2 if outcome.refused else 0)


@app.command()
def agents(
    listen: Annotated[str, Option(metavar="HOST:PORT", help="Port 0 takes a free one.")] = f"{LOOPBACK}:0",
    vtn: Annotated[str | None, Option(metavar="URL", help="Also run the DR scheduler, as a VEN of this VTN.")] = None,
    ven_name: Annotated[str, Option(metavar="NAME")] = "gridproof",
    pki: Annotated[
        Path | None, Option(metavar="DIR", help="The VEN's certificates, as gridproof pki lays them out.")
    ] = None,
) -> None:
    """Serve the three agents over HTTP. It prints its URL, and then each message of the scheduler."""
    import asyncio
    import json
    from contextlib import suppress

    from gridproof.adapters.mv.service import serving_agents
    from gridproof.cli.stopping import run_until_stopped
    from gridproof.core.errors import UsageError
    from gridproof.standards.mv.agents import Message

    def show(message: Message) -> None:
        with suppress(OSError):
            print(json.dumps({"topic": message.topic, "message": message.body}), flush=True)

    async def serve() -> None:
        with suppress(asyncio.CancelledError):
            async with serving_agents(Listen.parse(listen), show, vtn, ven_name, pki) as url:
                print(url, flush=True)
                print("POST to baseline/request, cumulativesum/request or eventperformance/request", file=sys.stderr)
                await asyncio.Event().wait()

    if vtn and not vtn.lower().startswith(("http://", "https://")):
        raise UsageError("--vtn is a URL, which begins with http:// or https://")
    run_until_stopped(serve())
