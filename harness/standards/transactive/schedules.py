"""Values that change with time: GridLAB-D's schedules on the local clock, and recorded series."""

import re
from bisect import bisect_right
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache
from math import inf
from zoneinfo import ZoneInfo

import numpy as np

from gridproof.core.errors import quoted
from gridproof.inputs.numbers import finite

_FIELDS = {"minute": (0, 59), "hour": (0, 23), "day": (1, 31), "month": (1, 12), "weekday": (0, 7)}
"""Weekday 0 is Sunday, and 7 a holiday, of which there are none here."""
_HOUR, _DAY = 3600, 86_400
_Rule = tuple[list[frozenset[int]], float]


@lru_cache(maxsize=4096)
def _numbers(text: str, field: str) -> frozenset[int]:
    """A range may go round the end, as `10-5` does."""
    (low, high), found = _FIELDS[field], set[int]()
    for part in f"{low}-{high}".split() if text == "*" else text.split(","):
        ends = re.fullmatch(r"([0-9]{1,2})(?:-([0-9]{1,2}))?", part)
        first, last = (int(ends[1]), int(ends[2] or ends[1])) if ends else (-1, -1)
        if not 0 <= min(first, last) <= max(first, last) <= high:
            raise ValueError(f"{quoted(text)} is no {field}")
        found.update(range(first, last + 1) if first <= last else [*range(first, high + 1), *range(low, last + 1)])
    return frozenset(found)


@lru_cache(maxsize=1024)
def rules_of(lines: str) -> list[_Rule]:
    """Raises `ValueError` with a message for the user."""
    rules = []
    for words in filter(None, map(str.split, lines.split(";"))):
        if len(words) not in (5, 6):
            raise ValueError(f"{quoted(' '.join(words))} is not: minute hour day month weekday value")
        rules.append((list(map(_numbers, words, _FIELDS)), finite(float(words[5])) if words[5:] else 1))
    return rules


@lru_cache(maxsize=4096)
def _day(lines: str, day: int) -> tuple[list[int], list[float]]:
    """The seconds of the day at which its value changes, with the end of the day; and the values. No rule gives 0."""
    today, values = date(1970, 1, 1) + timedelta(day), np.zeros((24, 60))
    for (minutes, hours, days, months, weekdays), value in rules_of(lines):
        if today.day in days and today.month in months and today.isoweekday() % 7 in weekdays:
            values[np.ix_(list(hours), list(minutes))] = value
    changes = np.flatnonzero(np.diff(values.ravel(), prepend=np.nan) != 0)
    return [*(60 * changes).tolist(), _DAY], values.ravel()[changes].tolist()


@lru_cache(maxsize=4096)
def utc_offset(timezone: str, half_hour: int) -> int:
    return int(
        (datetime.fromtimestamp(half_hour * 1800, ZoneInfo(timezone)).utcoffset() or timedelta()).total_seconds()
    )


@dataclass(frozen=True)
class Scheduled:
    """The schedule times `factor`, plus `offset`. It is read `skew` seconds late."""

    lines: str = ""
    """`minute hour day month weekday value`, with semicolons between."""
    factor: float = 1
    offset: float = 0
    skew: int = 0

    def __post_init__(self) -> None:
        rules_of(self.lines)

    def at(self, time: int, timezone: str) -> tuple[float, float]:
        """Its value, and a time until which that holds."""
        if not self.lines:
            return self.offset, inf
        read = time - self.skew
        day, second = divmod(read + utc_offset(timezone, read // 1800), _DAY)
        changes, values = _day(self.lines, day)
        at = bisect_right(changes, second)
        return values[at - 1] * self.factor + self.offset, time + min(changes[at] - second, _HOUR - second % _HOUR)


class Follower:
    """Looks a schedule up only when it may have changed. Time must not go back."""

    def __init__(self, scheduled: Scheduled, timezone: str) -> None:
        self._scheduled, self._timezone, self._value, self._until = scheduled, timezone, 0.0, -inf

    def at(self, time: int) -> float:
        if time >= self._until:
            self._value, self._until = self._scheduled.at(time, self._timezone)
        return self._value


@dataclass(frozen=True)
class Series:
    """Each value holds from its time until the next, and the first also before."""

    times: tuple[int, ...]
    values: tuple[float, ...]

    def __post_init__(self) -> None:
        if not 0 < len(self.times) == len(self.values):
            raise ValueError("needs as many times as values, and one at least")

    def at(self, time: int) -> float:
        return self.values[max(bisect_right(self.times, time) - 1, 0)]

    def between(self, start: int, end: int, factor: float = 1, offset: float = 0) -> "Series":
        first, last = max(bisect_right(self.times, start) - 1, 0), max(bisect_right(self.times, end), 1)
        return Series(self.times[first:last], tuple(each * factor + offset for each in self.values[first:last]))
