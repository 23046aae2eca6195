"""`gridproof mv portfolio`."""

from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from gridproof.adapters.jobs.job import Job, Outcome
from gridproof.cli.fleet import Fleet, stamp
from gridproof.core.errors import InputError, Problem, counted
from gridproof.core.finding import Json
from gridproof.core.formats import FileOptions
from gridproof.inputs.config import Settings
from gridproof.inputs.documents import read_toml, validated
from gridproof.reports.result_json import json_text
from gridproof.reports.terminal import Terminal

_OF_FILES = "timezone", "ambiguous", "dates", "unit", "length", "currency", "encoding"
When = Annotated[str, BeforeValidator(lambda each: each.isoformat() if isinstance(each, date | datetime) else each)]
_LISTED = BeforeValidator(lambda each: each if isinstance(each, list) else [each])


class Building(Settings):
    """Its keys are the flags of the command that `study` names."""

    study: Literal["savings", "event", "baseline", "cost"] = "savings"
    load: Path
    start: When | None = None
    end: When | None = None
    sensor: str | None = None
    temperature: Annotated[list[Path], _LISTED] = Field([])
    temperature_unit: str | None = None
    exclude: Annotated[list[When], _LISTED] = Field([])
    dr: Annotated[list[When], _LISTED] = Field([])
    holidays: str | None = None
    method: str = "towt"
    adjust: str | None = None
    cap: float | None = Field(None, ge=0)
    weighting_days: float = 14
    interval: str = "15min"
    conventional: bool = False
    tariff: Path | None = None
    sq_ft: float | None = Field(None, ge=0)
    confidence: float = Field(90, ge=1, le=99.99)
    timezone: str | None = None
    ambiguous: str | None = None
    dates: str | None = None
    unit: str | None = None
    length: str | None = None
    currency: str | None = None
    encoding: str | None = None

    def within(self, folder: Path) -> "Building":
        paths = {"load": folder / self.load, "temperature": [folder / each for each in self.temperature]}
        return self.model_copy(update=paths | {"tariff": self.tariff and folder / self.tariff})


class Portfolio(Settings):
    format: Literal[1] = 1
    defaults: dict[str, Any] = Field({})
    buildings: dict[str, dict[str, Any]] = Field(min_length=1)


def read_portfolio(path: Path) -> dict[str, Building]:
    given, buildings, problems = read_toml(Portfolio, path), {}, list[Problem]()
    for name, keys in given.buildings.items():
        try:
            buildings[name] = each = validated(Building, given.defaults | keys, place := f"{path} buildings.{name}")
            needed = {"savings": ["start"], "event": ["start", "end"], "cost": ["tariff"]}.get(each.study, [])
            problems += [
                Problem(f"{place} {key}", f"is missing, and {each.study} needs it")
                for key in needed
                if not getattr(each, key)
            ]
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(problems)
    return {name: each.within(path.parent) for name, each in buildings.items()}


def _work(building: Building) -> str:
    from gridproof.cli.mv_study import Asked

    flags, options = (
        building.model_dump(exclude={"study", "load", *_OF_FILES}),
        building.model_dump(include=set(_OF_FILES)),
    )
    document = Asked(file=building.load, options=FileOptions(**options), **flags).document(building.study)
    return json_text({name: each for name, each in document.items() if name != "intervals"})


def _gist(document: dict[str, Any]) -> str:
    name = {"cost": "total", "baseline": "actual_kwh"}.get(document["kind"], "savings_kwh")
    return (
        _NOTHING
        if document.get(name) is None
        else f"{name.replace('_', ' ').replace('kwh', 'kWh')} {document[name]:,.1f}"
    )


_NOTHING = "no time in the period has both a reading and a baseline"


def _row(name: str, found: dict[str, Any] | Outcome) -> dict[str, Json]:
    if isinstance(found, Outcome):
        return {"name": name, "trouble": found.trouble, "exit_status": 2 if found.is_bad_input else 3}
    is_empty = found["kind"] in ("savings", "event") and found.get("savings_kwh") is None
    own = {key: each for key, each in found.items() if key not in ("format", "job", "trace", "periods", "bills")}
    return {"name": name, "trouble": _NOTHING * is_empty, "exit_status": 3 * is_empty, **own}


def run_portfolio(path: Path, fleet: Fleet, terminal: Terminal) -> list[dict[str, Json]]:
    buildings = read_portfolio(path)
    terminal.say(f"{counted(len(buildings), 'building')} of {path}", "strong")
    jobs = [
        (Job(name, partial(_work, e)), (e, stamp(e.load, e.tariff, *e.temperature))) for name, e in buildings.items()
    ]
    return [_row(*each) for each in fleet.run(jobs, terminal, _gist).items()]
