"""A tariff of prices by time, and the price that a device's resources give it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from gridproof.standards.sep2.programs import CANCELLED, CANCELLED_RANDOMLY, Event
from gridproof.standards.sep2.resources import Resource
from gridproof.standards.sep2.walking import Lookup, items_at


class Period(NamedTuple):
    start: int
    duration: int
    price: int
    event: Event | None = None
    """Its identity, status and randomisation, if it has them of its own."""


@dataclass(frozen=True)
class Tariff:
    name: str
    mrid: int
    periods: Sequence[Period]
    multiplier: int = -4
    """A price times this power of ten is the money for one kWh."""
    currency: int = 840
    """By ISO 4217."""
    primacy: int = 1


def _prices(tariff: Resource, look: Lookup, time: float) -> Iterator[Decimal]:
    for rate in items_at(tariff, "RateComponentList", look):
        for each in sorted(items_at(rate, "TimeTariffIntervalList", look), key=lambda e: -(e["creationTime"] or 0)):
            is_on = 0 <= time - (each["interval.start"] or 0) < (each["interval.duration"] or 0)
            if is_on and each["EventStatus.currentStatus"] not in (CANCELLED, CANCELLED_RANDOMLY):
                blocks = [e for e in items_at(each, "ConsumptionTariffIntervalList", look) if e["price"] is not None]
                for block in sorted(blocks, key=lambda e: e["startValue"] or 0):
                    yield Decimal(block["price"]).scaleb(tariff["pricePowerOfTenMultiplier"] or 0)


def price_at(device: Resource, look: Lookup, time: float) -> Decimal | None:
    """Of the first block, in the tariff with the best primacy that has one, for the unit of its ReadingType."""
    groups = items_at(device, "FunctionSetAssignmentsList", look)
    tariffs = [each for group in groups for each in items_at(group, "TariffProfileList", look)]
    return next(
        (p for each in sorted(tariffs, key=lambda e: e["primacy"] or 0) for p in _prices(each, look, time)), None
    )
