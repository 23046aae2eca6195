"""GridLAB-D's double auction."""

from collections import deque
from collections.abc import Sequence
from enum import StrEnum
from math import fsum, sqrt
from typing import NamedTuple

from gridproof.core.trace import Trace

OFFSET = 0.0001
_SAME = 1e-9
"""Quantities that differ by less than this share are equal: 0.1 and 0.2 make 0.3."""
_MOST_SHOWN = 6


class ClearingType(StrEnum):
    """In the order of GridLAB-D's codes."""

    NULL = "NULL"
    SELLER = "SELLER"
    BUYER = "BUYER"
    PRICE = "PRICE"
    EXACT = "EXACT"
    FAILURE = "FAILURE"


class Bid(NamedTuple):
    price: float
    quantity: float


class Book(NamedTuple):
    price_cap: float
    buy: Sequence[Bid]
    sell: Sequence[Bid]


class Level(NamedTuple):
    """All the bids of one side at one price."""

    price: float
    quantity: float
    total: float
    """With the better levels."""


class Clearing(NamedTuple):
    price: float
    quantity: float
    type: ClearingType
    buy: list[float]
    """The award of each bid."""
    sell: list[float]
    why: str


class DoubleAuction:
    def capped(self, price: float, cap: float) -> float:
        return max(-cap, min(price, cap))

    def levels(self, bids: Sequence[Bid], cap: float, *, buying: bool) -> list[Level]:
        """The best first."""
        sums: dict[float, float] = {}
        for price, quantity in bids:
            if quantity > 0:
                level = self.capped(price, cap)
                sums[level] = sums.get(level, 0) + quantity
        total = 0.0
        return [Level(price, sums[price], total := total + sums[price]) for price in sorted(sums, reverse=buying)]

    def unmatched(self, buy: float | None, sell: float | None) -> tuple[float, str]:
        """Given the best of each side."""
        if buy is not None and sell is not None:
            return (buy + sell) / 2, "nothing matches, so it is midway between the best buyer and the best seller"
        if buy is not None:
            return buy + OFFSET, "nobody sells, so it is just above the best buyer"
        return (
            (0, "nobody bids") if sell is None else (sell - OFFSET, "nobody buys, so it is just below the best seller")
        )

    def between(
        self, buy: float, sell: float, next_buy: float | None, next_sell: float | None, cap: float
    ) -> tuple[float, str]:
        """Both sides end on the same quantity, at different prices."""
        ideal, why = (buy + sell) / 2, "midway between the last buyer and the last seller"
        if (buy == cap) != (sell == -cap):
            ideal, why = (sell, "the last seller's") if buy == cap else (buy, "the last buyer's")
            why += ", since the other side is at the cap"
        if next_buy is not None and next_buy > ideal:
            return next_buy + OFFSET, f"just above the next buyer, who would have bought at {ideal:g}"
        if next_sell is not None and next_sell < ideal:
            return next_sell - OFFSET, f"just below the next seller, who would have sold at {ideal:g}"
        return ideal, why

    def short(self, level: Level, cap: float, *, buying: bool) -> tuple[float, ClearingType, str]:
        """That level is matched only in part."""
        who = "buyer" if buying else "seller"
        if level.price == (cap if buying else -cap):
            return level.price, ClearingType.FAILURE, f"the {who}s at the cap cannot all be matched"
        return level.price, ClearingType[who.upper()], f"a {who} at that price is matched only in part"

    def awards(self, bids: Sequence[Bid], levels: Sequence[Level], quantity: float, cap: float) -> list[float]:
        """Those at the margin share what is left, by their sizes."""
        shares = {each.price: (quantity - (each.total - each.quantity)) / each.quantity for each in levels}
        found = (shares.get(self.capped(each.price, cap), 0) for each in bids)
        return [
            bid.quantity * (1 if share > 1 - _SAME else share * (share > _SAME)) + 0.0
            for bid, share in zip(bids, found, strict=True)
        ]

    def clear(self, book: Book) -> Clearing:
        cap, quantity = book.price_cap, 0.0
        buy, sell = self.levels(book.buy, cap, buying=True), self.levels(book.sell, cap, buying=False)
        i = j = 0
        verdict: tuple[float, ClearingType, str] | None = None
        while i < len(buy) and j < len(sell) and buy[i].price >= sell[j].price:
            buyers, sellers = buy[i], sell[j]
            quantity, excess = min(buyers.total, sellers.total), buyers.total - sellers.total
            if abs(excess) <= _SAME * quantity:
                i, j = i + 1, j + 1
                price, why = self.between(buyers.price, sellers.price, _price(buy, i), _price(sell, j), cap)
                verdict = price, ClearingType.PRICE, f"both sides end on the same quantity, so it is {why}"
                if buyers.price == sellers.price:
                    verdict = buyers.price, ClearingType.EXACT, "both sides end on the same quantity and price"
            else:
                verdict = self.short(buyers if excess > 0 else sellers, cap, buying=excess > 0)
                i, j = i + (excess < 0), j + (excess > 0)
        if verdict is None:
            price, why = self.unmatched(_price(buy, 0), _price(sell, 0))
            verdict = price, ClearingType.NULL, why
        awards = self.awards(book.buy, buy, quantity, cap), self.awards(book.sell, sell, quantity, cap)
        return Clearing(self.capped(verdict[0], cap) + 0.0, quantity, verdict[1], *awards, verdict[2])


def _price(levels: Sequence[Level], at: int) -> float | None:
    return levels[at].price if at < len(levels) else None


def explained(book: Book, clearing: Clearing) -> Trace:
    def side(name: str, bids: Sequence[Bid]) -> Trace:
        levels = DoubleAuction().levels(bids, book.price_cap, buying=name == "buyers")
        margin = sum(each.total <= clearing.quantity * (1 + _SAME) for each in levels)
        first = max(min(margin - _MOST_SHOWN // 2, len(levels) - _MOST_SHOWN), 0)

        def step(level: Level) -> Trace:
            got = min(max(clearing.quantity - level.total + level.quantity, 0), level.quantity)
            return Trace(
                f"at {level.price:.10g}", f"{level.quantity:.10g}", f"{level.total:.10g} in all; {got:.10g} matched"
            )

        shown = "; those about the margin are shown" * (len(levels) > _MOST_SHOWN)
        return Trace(
            name,
            str(len(bids)),
            f"the best first{shown}",
            children=tuple(map(step, levels[first : first + _MOST_SHOWN])),
        )

    beyond = any(abs(each.price) > book.price_cap for each in (*book.buy, *book.sell))
    why = "matched while a buyer bids at least what a seller asks" + f"; bids are held to ±{book.price_cap:g}" * beyond
    quantity = Trace(
        "quantity", f"{clearing.quantity:.10g}", why, children=(side("buyers", book.buy), side("sellers", book.sell))
    )
    return Trace("price", f"{clearing.price:.10g} ({clearing.type})", clearing.why, "clearing", children=(quantity,))


class Statistics:
    """Of the last day's prices. The history starts full of the first price, and the deviation as it is given."""

    def __init__(self, price: float, deviation: float, count: int) -> None:
        self._prices, self._first, self._seen = deque([price] * count, count), deviation, 0

    def add(self, price: float, *, again: bool = False) -> tuple[float, float]:
        """The mean and the deviation. `again` replaces the last price."""
        if again:
            self._prices.pop()
        self._prices.append(price)
        self._seen, count = self._seen + (not again), len(self._prices)
        mean = fsum(self._prices) / count
        return mean, sqrt(self.variance(mean)) if self._seen >= count else self._first

    def variance(self, mean: float) -> float:
        return fsum((each - mean) ** 2 for each in self._prices) / len(self._prices)
