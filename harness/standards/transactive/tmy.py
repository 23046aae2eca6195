"""Typical meteorological years, in the forms TMY2 and TMY3."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime
from math import ceil

import numpy as np

from gridproof.core.errors import InputError, quoted
from gridproof.inputs.delimited import stream_csv
from gridproof.inputs.numbers import parse_number
from gridproof.inputs.sources import Source
from gridproof.inputs.text import key, tidy
from gridproof.standards.grid.network import Floats
from gridproof.standards.transactive.settings import Climate

_HOURS = 8760
_RANGES = {
    "drybulb": (-80, 65),
    "rhum": (0, 103),
    "wspd": (0, 90),
    "pressure": (400, 1150),
    "ghi": (0, 1600),
    "dni": (0, 1600),
    "dhi": (0, 1600),
}
"""By TMY3's headings, in the order of a climate's series."""
_UNITS = "c", "", "ms", "mbar", "wm2", "wm2", "wm2"
_TMY2 = (67, 71, 0.1), (79, 82, 1), (95, 98, 0.1), (84, 88, 1), (17, 21, 1), (23, 27, 1), (29, 33, 1)
_STATION = re.compile(
    r"\s*[0-9]{5}\s+(.+?)\s+(\w\w)\s+(-?[0-9]+)\s+([NS])\s*([0-9]+)\s+([0-9]+)\s+([EW])\s*([0-9]+)\s+([0-9]+)"
)
_Station = tuple[str, str, float, float, float]
_Rows = Iterator[tuple[int, tuple[int, ...], list[float]]]
"""Each with its line, and its month, day and hour."""


@dataclass(frozen=True)
class TypicalYear:
    station: _Station
    hours: Floats
    """Row n is of the hour that ends at n + 1 of the year, in standard time."""

    @property
    def coldest(self) -> float:
        return float(self.hours[:, 0].min() * 1.8 + 32)

    def climate(self, start: int, duration: int, shift: float = 0) -> Climate:
        """With `shift`, the weather comes that many hours early. A leap day has the weather of the day before."""
        offset = round(3600 * (self.station[4] + shift))
        first = start - (start + offset) % 3600 - 3600

        def row(end: int) -> int:
            began = datetime.fromtimestamp(end + offset - 3600, UTC)
            day = date(2001, began.month, min(began.day, 28) if began.month == 2 else began.day)
            return (day.timetuple().tm_yday - 1) * 24 + began.hour

        columns = self.hours[[row(first + 3600 * each) for each in range(ceil(duration / 3600) + 4)]].T
        columns[0] = columns[0] * 1.8 + 32
        air, humidity, wind, pressure, ghi, dni, dhi = map(tuple, columns.round(4).tolist())
        return Climate(*self.station, first, air, humidity, wind, pressure, ghi, dni, dhi, round(3600 * shift))


def _tmy2(lines: list[str], station: re.Match[str], name: str) -> tuple[_Station, _Rows]:
    def degrees(at: int) -> float:
        return (int(station[at + 1]) + int(station[at + 2]) / 60) * (1 if station[at] in "NE" else -1)

    def rows() -> _Rows:
        for number, line in ((n, each) for n, each in enumerate(lines[1:], 2) if each.strip()):
            line = " " + line.lstrip()
            try:
                yield (
                    number,
                    tuple(int(line[at : at + 2]) for at in (3, 5, 7)),
                    [int(line[a:b]) * scale for a, b, scale in _TMY2],
                )
            except ValueError as error:
                raise InputError.at(f"{name} line {number}", "is not a record of TMY2") from error

    return (station[1].title(), station[2], degrees(4), degrees(7), int(station[3])), rows()


def _number(text: str) -> float:
    """No figure here reaches a million, or is written with a separator."""
    return parse_number(text := tidy(text), "," if "," in text else ".")


def _tmy3(source: Source) -> tuple[_Station, _Rows]:
    _, table = stream_csv(source.pieces(), source.name)
    (_, top), (_, header) = next(table, (0, [])), next(table, (0, []))
    try:
        station = tidy(top[1]).title(), tidy(top[2]), _number(top[4]), _number(top[5]), _number(top[3])
        headings = [key(each.partition("(")[0]) for each in header]
        columns = [headings.index(each) for each in _RANGES]
    except (ValueError, IndexError) as error:
        raise InputError.at(source.name, "is neither TMY2 nor TMY3: it lacks their station line or columns") from error

    for column, unit in zip(columns, _UNITS, strict=True):
        if key(header[column].partition("(")[2]) not in ("", unit):
            raise InputError.at(source.name, f"its column {quoted(header[column])} is not in TMY3's unit")

    def rows() -> _Rows:
        for number, cells in table:
            try:
                month, day, hour = *map(int, cells[0].split("/")[:2]), int(cells[1].partition(":")[0])
                try:
                    values = [float(cells[each]) for each in columns]
                except ValueError:
                    values = [_number(cells[each]) for each in columns]
            except (ValueError, IndexError) as error:
                raise InputError.at(f"{source.name} row {number}", "is not MM/DD/YYYY, HH:MM and numbers") from error
            yield number, (month, day, hour), values

    return station, rows()


def read_tmy(source: Source) -> TypicalYear:
    if found := _STATION.match(source.head):
        station, rows = _tmy2("".join(source.pieces()).strip().splitlines(), found, source.name)
    else:
        station, rows = _tmy3(source)
    hours, first = list[list[float]](), date(2001, 1, 1).toordinal()
    for number, stamp, values in rows:
        day = date.fromordinal(first + len(hours) // 24)
        if stamp != (due := (day.month, day.day, len(hours) % 24 + 1)):
            raise InputError.at(
                f"{source.name} line {number}", f"should be month {due[0]}, day {due[1]}, hour {due[2]}"
            )
        for (name, (low, high)), value in zip(_RANGES.items(), values, strict=True):
            if not low <= value <= high:
                raise InputError.at(
                    f"{source.name} line {number}", f"its {name} is {value:g}, which is missing or not real"
                )
        hours.append(values)
    if len(hours) != _HOURS or not (abs(station[2]) <= 90 and abs(station[3]) <= 180 and abs(station[4]) <= 14):
        raise InputError.at(
            source.name, f"has {len(hours):,} hours at {station[2]:g}, {station[3]:g}; a year has {_HOURS:,}"
        )
    return TypicalYear(station, np.array(hours))
