"""The scenario of an experiment, and the case that it describes."""

from dataclasses import replace
from datetime import date, datetime
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, StrictInt, model_validator

from gridproof.core.errors import InputError, quoted
from gridproof.core.registry import did_you_mean
from gridproof.inputs.config import Seconds, Settings
from gridproof.inputs.sources import Source
from gridproof.inputs.zones import NamedZone
from gridproof.simulation.grid.scenario import Amount, Delay, Length, Number
from gridproof.simulation.transactive.manager import Rates
from gridproof.standards.transactive.beta import Reader, clock_of
from gridproof.standards.transactive.bundled import bundled_case
from gridproof.standards.transactive.case import Case
from gridproof.standards.transactive.glm import read_glm, read_player, time_of
from gridproof.standards.transactive.schedules import Series
from gridproof.standards.transactive.sequence import ROUNDS
from gridproof.standards.transactive.settings import Outage, Supply, Terms
from gridproof.standards.transactive.tmy import read_tmy

_START, _TIMEZONE, _TWO_DAYS = "2026-07-09 00:00", "America/New_York", 172_800
_Step = Annotated[StrictInt, Field(ge=1, le=3600)]


class Steps(Settings):
    physical: _Step = Rates().physical
    controller: _Step = Rates().controller
    transactive: _Step | None = None
    weather: _Step = Rates().weather


class MarketSettings(Settings):
    enabled: bool = True
    capacity_kw: Amount | None = None
    price: Number | None = None
    prices: Path | None = None
    price_cap: Annotated[float, Field(gt=0, lt=1e6)] | None = None
    rounds: int = Field(default=ROUNDS, ge=1, le=1000)

    @model_validator(mode="after")
    def _one_price(self) -> Self:
        if self.price is not None and self.prices:
            raise ValueError("has both price and prices")
        return self


class OutageSettings(Settings):
    link: str
    at: Delay
    duration: Length


class Replacement(Settings):
    component: str
    composite: Literal["ResourceWithLocalController", "AllInOne"] | None = None
    python: str | None = None
    url: str | None = None
    federate: str | None = None
    token_env: str | None = None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if sum(each is not None for each in (self.python, self.url, self.federate)) != 1:
            raise ValueError("needs one of python, url and federate")
        return self


class HelicsSettings(Settings):
    broker: str
    own_broker: bool = True
    core: str | None = None
    wait: Seconds = 60


class Scenario(Settings):
    format: Literal[1] = 1
    case: Path | None = None
    search: tuple[Path, ...] = ()
    houses: int = Field(default=30, ge=1, le=20_000)
    seed: int = 0
    start: datetime | date | StrictInt | str | None = Field(default=None, union_mode="smart")
    duration: Length | None = None
    timezone: str | None = None
    weather: Path | None = None
    weather_shift: float = Field(default=0, ge=-12, le=12)
    encoding: str | None = None
    analytics: bool = True
    timeout: Seconds = 10
    steps: Steps = Steps()
    market: MarketSettings = MarketSettings()
    outages: tuple[OutageSettings, ...] = ()
    replace: tuple[Replacement, ...] = ()
    helics: HelicsSettings | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.case and (own := self.model_fields_set & {"houses", "seed", "timezone"}):
            raise ValueError(f"has {min(own)}, which is for the bundled case; a model has its own")
        if any(each.federate for each in self.replace) != bool(self.helics):
            raise ValueError("needs both [helics] and a replacement with a federate, or neither")
        return self

    def rates(self, case: Case) -> Rates:
        return Rates(self.steps.physical, self.steps.controller, case.period, self.steps.weather)


def _start(given: datetime | date | int | str, timezone: str, place: str) -> int:
    if isinstance(given, datetime) and given.tzinfo:
        given = int(given.timestamp())
    try:
        start = given if isinstance(given, int) else time_of(str(given), timezone)
    except ValueError as error:
        raise InputError.at(f"{place} start", str(error)) from error
    if not 10**6 <= start < 7 * 10**9:
        raise InputError.at(f"{place} start", "must be in the years 1971 to 2190")
    return start


def _as_given(scenario: Scenario, path: Path) -> Case:
    folder, place, shift = path.parent, str(path), scenario.weather_shift
    weather = Source(folder / scenario.weather, encoding=scenario.encoding) if scenario.weather else None
    if scenario.case:
        model = read_glm(folder / scenario.case, [folder / each for each in scenario.search], scenario.encoding)
        timezone, first, last = clock_of(model, str(folder / scenario.case))
        start = _start(first if scenario.start is None else scenario.start, timezone, place)
        if (duration := scenario.duration or last - start) <= 0:
            raise InputError.at(f"{place} start", "is after the model's stoptime; give a duration")
        reader = Reader(model, timezone, start, duration)
        for each in reader.every("climate")[: not weather]:
            weather = model.source(reader.text(each, "tmyfile"), each.place)
        if not weather:
            raise InputError.at(place, "needs weather, since the model has no climate")
        return reader.case(read_tmy(weather), shift)
    pvlib = find_spec("pvlib")
    year = read_tmy(weather or Source(Path((pvlib and pvlib.origin) or "").parent / "data" / "723170TYA.CSV"))
    try:
        timezone = NamedZone(
            scenario.timezone or (f"Etc/GMT{-round(year.station[4]):+d}" if weather else _TIMEZONE)
        ).label
    except ValueError as error:
        raise InputError.at(f"{place} timezone", str(error)) from error
    start = _start(scenario.start or _START, timezone, place)
    return bundled_case(scenario.houses, scenario.seed, start, scenario.duration or _TWO_DAYS, timezone, year, shift)


def case_of(scenario: Scenario, path: Path) -> Case:
    case, market = _as_given(scenario, path), scenario.market
    prices = case.supply.prices if case.supply else None
    if market.prices:
        played = read_player(Source(path.parent / market.prices, encoding=scenario.encoding), case.timezone)
        if not played.times[0] <= case.start <= case.start + case.duration <= played.times[-1] + 3600:
            case = replace(
                case, notes=(*case.notes, f"{market.prices} does not cover the run, so its nearest value holds")
            )
        prices = played.between(case.start, case.start + case.duration)
    elif market.price is not None:
        prices = Series((case.start,), (market.price,))
    capacity = (
        (case.supply.capacity if case.supply else None) if market.capacity_kw is None else 1000 * market.capacity_kw
    )
    if (prices is None) != (capacity is None) or (scenario.outages and prices is None):
        raise InputError.at(f"{path} market", "the model has no auction, so this needs both capacity_kw and a price")
    switched = [each.name for each in case.links if each.kind != "triplex"]
    for number, each in enumerate(scenario.outages):
        if each.link not in switched:
            hint = did_you_mean(each.link, switched) or f"; there are: {', '.join(switched[:8])}"
            raise InputError.at(f"{path} outages[{number}].link", f"no transformer is called {quoted(each.link)}{hint}")
    outages = tuple(
        Outage(each.link, case.start + each.at, case.start + each.at + each.duration) for each in scenario.outages
    )
    if (period := scenario.steps.transactive or case.period) % scenario.steps.physical:
        raise InputError.at(f"{path} steps.physical", f"must divide the market's period of {period} s")
    cap = market.price_cap or case.terms.price_cap
    terms = Terms(cap, max(-cap, min(case.terms.initial_price, cap)), min(case.terms.initial_deviation, cap))
    return replace(case, supply=Supply(capacity or 0, prices, outages) if prices else None, terms=terms, period=period)
