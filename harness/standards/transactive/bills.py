"""The two meters of a house in the beta case: a tiered flat rate, and the market's price on top of tiered charges."""

from dataclasses import dataclass

import numpy as np

from gridproof.standards.grid.network import Floats
from gridproof.standards.transactive.schedules import Scheduled


@dataclass(frozen=True)
class Tiers:
    prices: tuple[Scheduled, ...]
    """One more than there are thresholds."""
    thresholds: tuple[float, ...] = ()
    """In kWh of the month."""
    monthly_fee: float = 0

    def charge(self, before: Floats, after: Floats, time: int, timezone: str) -> Floats:
        """For meters that go from one reading of the month to another. What is exported is credited."""
        edges, total = (-np.inf, *self.thresholds, np.inf), np.zeros(len(before))
        for price, low, high in zip(self.prices, edges, edges[1:], strict=False):
            total += price.at(time, timezone)[0] * (np.clip(after, low, high) - np.clip(before, low, high))
        return total
