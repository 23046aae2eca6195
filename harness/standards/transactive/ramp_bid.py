"""GridLAB-D's ramp controller for cooling: from a temperature to a bid, and from a price to a set point."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

from pydantic import Field

FLAT = 0.0001
"""A market whose deviation is less has no scale to bid on."""


class Market(NamedTuple):
    mean: float
    deviation: float
    cap: float


@dataclass(frozen=True)
class Comfort:
    range_low: Annotated[float, Field(le=0)] = 0
    range_high: Annotated[float, Field(ge=0)] = 0
    ramp_low: Annotated[float, Field(gt=0)] = 1
    ramp_high: Annotated[float, Field(gt=0)] = 1
    predictive: bool = False
    deadband: Annotated[float, Field(ge=0)] = 2


class RampBid:
    """`base` is always the scheduled set point, never the adjusted one."""

    def __init__(self, comfort: Comfort) -> None:
        self.comfort = comfort
        self._lead = comfort.deadband / 2 if comfort.predictive else 0

    def side(self, *, above: bool) -> tuple[float, float]:
        """Its ramp, and the size of its range."""
        given = self.comfort
        return (given.ramp_high, given.range_high) if above else (given.ramp_low, -given.range_low)

    def below_range(self) -> float | None:
        return None

    def bid(self, temperature: float, base: float, market: Market, *, is_on: bool) -> float | None:
        """None for no bid."""
        low, high = (
            base + self.comfort.range_low + self._lead * is_on,
            base + self.comfort.range_high - self._lead * (not is_on),
        )
        if temperature > high and not (is_on and temperature < low):
            return market.cap
        if temperature < low:
            return self.below_range()
        ramp, size = self.side(above=temperature > base)
        if market.deviation < FLAT or not size:
            return market.mean
        return max(-market.cap, min(market.mean + (temperature - base) * ramp * market.deviation / size, market.cap))

    def offset(self, price: float, market: Market) -> float:
        ramp, size = self.side(above=price > market.mean)
        return (price - market.mean) * size / (ramp * market.deviation)

    def clamped(self, offset: float) -> float:
        return max(self.comfort.range_low, min(offset, self.comfort.range_high))

    def adjustment(self, price: float, bid: float | None, market: Market) -> float:
        """Of the set point from the base, once the market has cleared."""
        if market.deviation < FLAT:
            return 0
        has_won = bid is not None and price < bid
        return self.clamped(self.offset(price, market) + (-self._lead if has_won else self._lead))
