"""The peaks of a forecast, as requests."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, pairwise
from typing import NamedTuple

Steps = Iterable[tuple[int, float]]
"""Times that rise, each with the watts from then on."""
_GAP, _SHARE = 60, 0.2


class Peak(NamedTuple):
    begin: int
    end: int
    excess: float
    """The most that it is above the limit, in W."""
    energy: float
    """All that is above the limit, in J."""


def _stretches(steps: Steps, first: int, end: int) -> Iterator[tuple[int, int, float]]:
    for (begin, watts), (until, _) in pairwise(chain([(first, 0.0)], steps, [(end, 0.0)])):
        if begin >= end:
            return
        if min(until, end) > max(begin, first):
            yield max(begin, first), min(until, end), watts


def peaks(steps: Callable[[], Steps], first: int, end: int, limit: float | None) -> list[Peak]:
    """Without a limit, a peak is the top fifth of the forecast's range. Those less than a minute apart are one."""
    if limit is None:
        low, high = float("inf"), float("-inf")
        for _, _, watts in _stretches(steps(), first, end):
            low, high = min(low, watts), max(high, watts)
        limit = high - _SHARE * (high - low)
    found: list[Peak] = []
    for begin, until, watts in _stretches(steps(), first, end):
        if (excess := watts - limit) >= 1:
            before = found.pop() if found and begin - found[-1].end < _GAP else Peak(begin, until, 0, 0)
            found.append(
                Peak(before.begin, until, max(before.excess, excess), before.energy + excess * (until - begin))
            )
    return found
