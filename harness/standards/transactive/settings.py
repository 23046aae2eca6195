"""What each kind of component is told of itself."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

from pydantic import Field

from gridproof.standards.fsgim.ratings import PowerRampSegmentType, PowerRatings
from gridproof.standards.transactive.messages import Link
from gridproof.standards.transactive.ramp_bid import Comfort
from gridproof.standards.transactive.schedules import Scheduled, Series
from gridproof.standards.transactive.sequence import Role
from gridproof.standards.transactive.thermal import Building, Positive

COOLEST, WARMEST = 50, 100
"""The set points, in °F, for which a thermostat's signal is 1 and 0."""
Factor = Annotated[float, Field(ge=-1, le=1)]


def signal_for(set_point: float) -> float:
    return min(max((WARMEST - set_point) / (WARMEST - COOLEST), 0), 1)


def set_point_of(signal: float) -> float:
    return WARMEST - signal * (WARMEST - COOLEST)


@dataclass(frozen=True)
class Climate:
    """Hourly, from `first` on. Temperatures are at those times, and irradiances over the hour before each."""

    city: str
    state: str
    latitude: float
    longitude: float
    utc_offset: float
    first: int
    temperature: tuple[float, ...]
    humidity: tuple[float, ...]
    wind_speed: tuple[float, ...]
    pressure: tuple[float, ...]
    ghi: tuple[float, ...]
    dni: tuple[float, ...]
    dhi: tuple[float, ...]
    shift: int = 0
    """The seconds by which the weather, and the sun with it, come early."""


@dataclass(frozen=True)
class Wiring:
    """The first link leaves the source."""

    links: tuple[Link, ...]
    report_every: Annotated[int, Field(ge=1)] = 300


@dataclass(frozen=True)
class Outage:
    link: str
    start: int
    end: int


@dataclass(frozen=True)
class Supply:
    capacity: float
    prices: Series
    outages: tuple[Outage, ...] = ()


@dataclass(frozen=True)
class Appliance:
    kw: Scheduled
    heat_fraction: float
    fractions: tuple[float, float, float] = 0, 0, 1
    """Of constant impedance, current and power."""
    power_factors: tuple[Factor, Factor, Factor] = 1, 1, 1


@dataclass(frozen=True)
class Plugs:
    node: str
    appliances: tuple[Appliance, ...]


@dataclass(frozen=True)
class Dwelling(Plugs):
    """Its appliances only warm it."""

    building: Building
    air: float
    mass: float
    power_factor: Factor = 0.97


@dataclass(frozen=True)
class Panels:
    node: str
    panel_watts: Positive = 7500
    inverter_watts: Positive = 6500
    efficiency: Annotated[float, Field(gt=0, le=1)] = 0.9
    tilt: float = 45
    azimuth: float = 180


@dataclass(frozen=True)
class Bulk:
    """For the phases A, B and C."""

    node: str
    va: tuple[Series, Series, Series]
    power_factors: tuple[Factor, Factor, Factor] = 0.9, 0.9, 0.9


@dataclass(frozen=True)
class Bands:
    heating: Scheduled
    deadband: float = 2
    dwell: int = 120
    """The least seconds between two switchings."""


@dataclass(frozen=True)
class Curtailment:
    demand_limits: PowerRatings
    up_ramp: tuple[PowerRampSegmentType, ...] = ()
    down_ramp: tuple[PowerRampSegmentType, ...] = ()


@dataclass(frozen=True)
class Terms:
    price_cap: Positive = 3.78
    initial_price: float = 0.043
    initial_deviation: Annotated[float, Field(ge=0)] = 0.02


@dataclass(frozen=True)
class Preferences:
    base: Scheduled
    comfort: Comfort
    market: Terms


@dataclass(frozen=True)
class Mandate:
    price_cap: Positive
    limit: Annotated[float, Field(ge=0)] = 48_000
    """The most W that it may tender: those of the house's service."""


@dataclass(frozen=True)
class Parts:
    """Of a composite. One that is not all in one has no `controller`."""

    hvac: Dwelling
    thermostat: Bands
    controller: Preferences | None = None


class Kind(NamedTuple):
    roles: tuple[Role, ...]
    settings: type


KINDS = {
    "weather": Kind((Role.WEATHER,), Climate),
    "operator": Kind((Role.OPERATOR,), Supply),
    "grid": Kind((Role.GRID,), Wiring),
    "hvac": Kind((Role.RESOURCE,), Dwelling),
    "appliances": Kind((Role.RESOURCE,), Plugs),
    "pv": Kind((Role.RESOURCE,), Panels),
    "uncontrollable": Kind((Role.RESOURCE,), Bulk),
    "thermostat": Kind((Role.LOCAL,), Bands),
    "load": Kind((Role.LOCAL,), Curtailment),
    "controller": Kind((Role.SUPERVISOR,), Preferences),
    "agent": Kind((Role.AGENT,), Mandate),
    "auction": Kind((Role.AUCTION,), Terms),
    "ResourceWithLocalController": Kind((Role.RESOURCE, Role.LOCAL), Parts),
    "AllInOne": Kind((Role.RESOURCE, Role.LOCAL, Role.SUPERVISOR), Parts),
}
