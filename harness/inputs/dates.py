"""Dates, times of day and lengths of time as people and spreadsheets write them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from decimal import Decimal
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

from gridproof.core.errors import quoted
from gridproof.inputs.times import (
    DAY,
    EARLIEST,
    HOUR,
    LATEST,
    LONGEST,
    MINUTE,
    SECOND,
    midnight,
    offset_of,
    parse_duration,
)


class DateOrder(StrEnum):
    MDY = "mdy"
    DMY = "dmy"


class Moment(NamedTuple):
    wall: int
    offset: int | None
    step: int
    """How finely it is written: `DAY`, `MINUTE` or `SECOND`."""


_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
_CLOCK = (
    r"(?P<hour>[0-9]{1,2})(?::(?P<minute>[0-5][0-9])(?::(?P<second>[0-5][0-9](?:[.,][0-9]+)?))?|(?=\s*[ap]\.?m))"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?:(?P<utc>z|utc|gmt)?(?P<offset>[+−-](?:0[0-9]|1[0-4])(?::?[0-5][0-9])?)?)"
)
_DATE = (
    r"[0-9]{1,4}[-/.] ?[0-9]{1,2}[-/.] ?[0-9]{1,4}|[0-9]{1,2}[-/. ]+[a-z]{3,9}[-/., ]+[0-9]{2,4}"
    r"|[a-z]{3,9}\.? +[0-9]{1,2},? +[0-9]{4}|[12][0-9]{7}"
)
_MOMENT = re.compile(rf"{_WEEKDAY}(?P<date>{_DATE})(?:(?:t|,?\s+)(?P<clock>.+))?", re.IGNORECASE)
_TIME_OF_DAY = re.compile(_CLOCK, re.IGNORECASE)
_BASIC_CLOCK = re.compile(r"^([0-9]{2})([0-9]{2})([0-9]{2})")
_SPREADSHEET_EPOCH = midnight(date(1899, 12, 30))
_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), SECOND),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), MINUTE),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), HOUR),
    **dict.fromkeys(("d", "day", "days"), DAY),
    **dict.fromkeys(("w", "week", "weeks"), 7 * DAY),
}


def _year(text: str) -> int:
    return int(text) + (0 if len(text) > 2 else 2000 if int(text) < 69 else 1900)


@lru_cache(maxsize=4096)
def _dates(text: str) -> dict[DateOrder, int]:
    """The midnight meant under each order that gives a real date."""
    parts = re.findall(r"[0-9]+|[a-z]+", text.lower())
    parts = [parts[0][:4], parts[0][4:6], parts[0][6:]] if len(parts) == 1 else parts
    first, second, third = parts
    if word := next((part for part in parts if part.isalpha()), None):
        month = next((number for number, name in enumerate(_MONTHS, start=1) if name.startswith(word)), 0)
        readings = dict.fromkeys(DateOrder, (_year(third), month, int(second if first == word else first)))
    elif len(first) == 4:
        readings = dict.fromkeys(DateOrder, (int(first), int(second), int(third)))
    else:
        day_first = (_year(third), int(second), int(first))
        month_first = day_first if "." in text else (_year(third), int(first), int(second))
        readings = {DateOrder.MDY: month_first, DateOrder.DMY: day_first}
    found = {}
    for order, reading in readings.items():
        with suppress(ValueError):
            if EARLIEST <= (day := midnight(date(*reading))) < LATEST:
                found[order] = day
    return found


def is_ambiguous_date(text: str) -> bool:
    """True of `01/02/2024`."""
    found = _MOMENT.fullmatch(text)
    return found is not None and len(set(_dates(found["date"]).values())) > 1


def date_order(texts: Iterable[str]) -> DateOrder | None:
    """The order that is shown by those dates that can be read in one way only, if they agree."""
    dates = {found["date"] for text in texts if (found := _MOMENT.fullmatch(text))}
    shown = {next(iter(readings)) for text in dates if len(readings := _dates(text)) == 1}
    return shown.pop() if len(shown) == 1 else None


@lru_cache(maxsize=4096)
def time_of_day(text: str) -> Moment | None:
    if not (found := _TIME_OF_DAY.fullmatch(_BASIC_CLOCK.sub(r"\1:\2:\3", text))):
        return None
    hour = int(found["hour"])
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].lower() == "p") if 1 <= hour <= 12 else 99
    seconds = int(Decimal((found["second"] or "0").replace(",", ".")).scaleb(6))
    wall = hour * HOUR + int(found["minute"] or 0) * MINUTE + seconds
    offset = offset_of(found["offset"]) if found["offset"] else 0 if found["utc"] else None
    return Moment(wall, offset, SECOND if found["second"] else MINUTE) if wall <= DAY else None


def _counted(text: str) -> Moment | None:
    """Seconds or milliseconds since 1970, or a spreadsheet's count of days."""
    if found := re.fullmatch(r"([0-9]{9,10}(?:\.[0-9]+)?)|([0-9]{12,13}(?:\.[0-9]+)?)", text):
        return Moment(int(Decimal(text).scaleb(6 if found[1] else 3)), 0, SECOND)
    if re.fullmatch(r"[3-6][0-9]{4}([.,][0-9]+)?", text):
        seconds = round(Decimal(text.replace(",", ".")) * 86_400)
        return Moment(_SPREADSHEET_EPOCH + seconds * SECOND, None, DAY if text.isdigit() else SECOND)
    return None


def looks_like_a_time(text: str) -> bool:
    return bool(_MOMENT.match(text) or _counted(text))


def parse_moment(text: str, order: DateOrder | None) -> Moment:
    """A date, with or without a time. Raises `ValueError` with a message for the user."""
    found = _MOMENT.fullmatch(text)
    if not found and (counted := _counted(text)):
        return counted
    readings = _dates(found["date"]) if found else {}
    clock = time_of_day(found["clock"]) if found and found["clock"] else Moment(0, None, DAY)
    if not readings or clock is None:
        raise ValueError(f"{quoted(text)} is not a date and time, such as 2025-05-12T08:00:00-07:00")
    if order is None and len(set(readings.values())) > 1:
        raise ValueError(f"{quoted(text)} could have the month or the day first; give --dates mdy or --dates dmy")
    if order is not None and order not in readings:
        raise ValueError(f"{quoted(text)} is not a date in the order {order}")
    return clock._replace(wall=readings[order or next(iter(readings))] + clock.wall)


def parse_written_moment(text: str, order: DateOrder | None = None) -> Moment:
    """For places where no flag gives the order of dates, and where a bare number is not a time."""
    if not _MOMENT.fullmatch(text):
        raise ValueError(f"{quoted(text)} is not a date or a time such as 2009-07-20 00:00:00")
    if order is None and is_ambiguous_date(text):
        raise ValueError(f"{quoted(text)} could have the month or the day first; write it as YYYY-MM-DD")
    return parse_moment(text, order)


def parse_length(text: str, unit: int | None = None) -> int:
    """`PT15M`, `15 min`, `0:15:00`, or a bare count of `unit`. Raises `ValueError` with a message for the user."""
    text = text.strip()
    if found := re.fullmatch(r"([0-9]{1,12}(?:[.,][0-9]{1,9})?)\s*([a-z]*)|p([0-9]{1,9})w", text.lower()):
        size = 7 * DAY if found[3] else _UNITS.get(found[2]) if found[2] else unit
        length = size and round(Decimal((found[1] or found[3]).replace(",", ".")) * size)
    elif found := re.fullmatch(r"([0-9]{1,6}):([0-5][0-9]):([0-5][0-9](?:\.[0-9]{1,9})?)", text):
        length = int(found[1]) * HOUR + int(found[2]) * MINUTE + round(Decimal(found[3]).scaleb(6))
    else:
        length = parse_duration(text.upper()) if text[:1] in "Pp" else None
    if length is None or length > LONGEST:
        raise ValueError(f"{quoted(text)} is not a length of time, such as 15min, 1h or PT15M")
    return length
