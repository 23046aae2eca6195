"""What `gridproof mv baseline`, `savings`, `event` and `cost` share."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from gridproof.core.errors import GridproofError, UsageError
from gridproof.core.files import STANDARD_OUTPUT, check_outputs, write_text
from gridproof.core.finding import Json
from gridproof.core.formats import FileOptions
from gridproof.inputs.dates import parse_length
from gridproof.inputs.times import SECOND
from gridproof.reports import mv as reports
from gridproof.reports.result_json import json_text
from gridproof.reports.terminal import Terminal
from gridproof.standards.mv import asking, files
from gridproof.standards.mv.bills import Billing
from gridproof.standards.mv.days import read_span
from gridproof.standards.mv.figures import Study
from gridproof.standards.mv.regression import Regression
from gridproof.standards.mv.tariffs_in import read_rates
from gridproof.standards.usage.loading import read_options


@dataclass(kw_only=True)
class Asked:
    file: Path
    options: FileOptions
    start: str | None = None
    end: str | None = None
    sensor: str | None = None
    temperature: Sequence[Path] | None = None
    temperature_unit: str | None = None
    exclude: Sequence[str] | None = None
    holidays: str | None = None
    method: str = "towt"
    adjust: str | None = None
    cap: float | None = None
    weighting_days: float = 14
    interval: str = "15min"
    conventional: bool = False
    tariff: Path | None = None
    dr: Sequence[str] | None = None
    sq_ft: float | None = None
    confidence: float = 90
    explain: bool = False
    output: Path | None = None
    json: Path | None = None
    html: Path | None = None

    def __post_init__(self) -> None:
        self._outputs = [each for each in (self.output, self.json, self.html) if each]
        check_outputs(self._outputs, filter(None, [self.file, self.tariff, *(self.temperature or ())]))
        if self.output and self.output != STANDARD_OUTPUT and ".csv" not in self.output.name.lower():
            raise UsageError("-o writes CSV, so name a .csv file; --json and --html write the other forms")
        self._rates = read_rates(self.tariff) if self.tariff else None
        self._metered = files.read_load(self.file, self.options, self.sensor)
        load, order = self._metered.load, read_options(self.options).dates
        self._span = asking.span_of(load, self.start, self.end, order)
        self._excluded, self._events = (
            [read_span(e, load.zone, order) for e in texts or ()] for texts in (self.exclude, self.dr)
        )

    def _write(self, report: reports.Report) -> None:
        terminal, report = Terminal(stderr=STANDARD_OUTPUT in self._outputs), report.noting(self._metered.notes)
        report.show(terminal, explain=self.explain)
        if self.json:
            write_text(self.json, json_text(report.document))
        if self.html:
            write_text(self.html, reports.page([report]))
        for each in (each for each in self._outputs if each != STANDARD_OUTPUT):
            terminal.say(f"Wrote {each}")

    def _study(self, kind: str) -> Study:
        try:
            regression = Regression(self.weighting_days, parse_length(self.interval, SECOND) / SECOND)
        except ValueError as error:
            raise UsageError(f"--interval: {error}") from error
        load, method = self._metered.load, asking.method_named(self.method, regression, self.adjust, self.cap)
        weather = None
        if self.temperature:
            weather = files.read_weather(self.temperature, load.zone, self.options, self.temperature_unit)
        elif isinstance(method, Regression):
            weather = self._metered.own_weather(self.options, self.temperature_unit)
        site = asking.site_of(load, weather, [*self._excluded, *self._events], self.holidays, self._span)
        found = asking.measured(kind, site, self._span, method, conventional=self.conventional)
        return Study(found, self._rates, [*self._events, *[self._span] * (kind == "event")])

    def document(self, kind: str) -> dict[str, Json]:
        """What `--json` would write."""
        report = (
            self._bills() if kind == "cost" else reports.of_study(self._study(kind), kind, self.confidence, self.sq_ft)
        )
        return report.noting(self._metered.notes).document

    def study(self, kind: str) -> None:
        report = reports.of_study(study := self._study(kind), kind, self.confidence, self.sq_ft)
        if self.output:
            rows = list(reports.interval_rows(study.timeline(), self._metered.load.zone))
            lines = (rows[0], *(each.values() for each in rows))
            write_text(self.output, (",".join("" if e is None else str(e) for e in line) + "\n" for line in lines))
        self._write(report)
        if kind != "baseline" and study.savings.kwh is None:
            raise GridproofError("no time in the period has both a reading and a baseline")

    def _bills(self) -> reports.Report:
        if not self._rates:
            raise UsageError("a cost needs a tariff")
        return reports.of_bills(Billing(self._metered.load.within(self._span), self._rates, self._events))

    def cost(self) -> None:
        self._write(self._bills())
