"""Everything that an experiment is made from."""

from dataclasses import dataclass, field

from gridproof.standards.transactive.bills import Tiers
from gridproof.standards.transactive.messages import Link
from gridproof.standards.transactive.ramp_bid import Comfort
from gridproof.standards.transactive.schedules import Scheduled
from gridproof.standards.transactive.settings import Bands, Bulk, Climate, Dwelling, Panels, Supply, Terms


@dataclass(frozen=True)
class Home:
    name: str
    dwelling: Dwelling
    bands: Bands
    cooling: Scheduled
    comfort: Comfort
    panels: Panels | None
    flat: Tiers | None
    real_time: Tiers | None


@dataclass(frozen=True)
class Case:
    start: int
    duration: int
    timezone: str
    climate: Climate
    links: tuple[Link, ...]
    homes: tuple[Home, ...]
    bulk: tuple[Bulk, ...]
    supply: Supply | None
    """None where the case has no market."""
    terms: Terms = field(default_factory=Terms)
    period: int = 300
    notes: tuple[str, ...] = ()
