"""The files in which a DER-S finds its power: a history in CSV, or one small file for each water heater."""

import re
from collections.abc import Iterator
from itertools import chain, islice
from math import nan
from typing import NamedTuple

import numpy as np

from gridproof.core.errors import InputError, Problem, quoted
from gridproof.inputs.dates import looks_like_a_time, parse_moment
from gridproof.inputs.delimited import parse_csv, stream_csv
from gridproof.inputs.numbers import parse_number
from gridproof.inputs.sources import Source
from gridproof.inputs.tables import column_letters, is_filled
from gridproof.inputs.text import decode, key, tidy
from gridproof.inputs.times import SECOND
from gridproof.standards.grid.network import Floats

_WATTS, _VARS = (re.compile(rf"(.*?)[_ ]*{each}", re.IGNORECASE | re.DOTALL) for each in ("watts", "vars?"))
_SCALED = re.compile(r"[_ (\[][km](w|watts)[)\]]?$", re.IGNORECASE)
HEATER_FILE = re.compile(r"DER(.+?)_Bus(.+)\.csv", re.IGNORECASE)
_HEADER_SEARCH_ROWS, _MOST_WATTS = 30, 1e12


class Input(NamedTuple):
    id: str
    location: str
    """A bus, or a group of the topology."""
    place: str


class Row(NamedTuple):
    time: int
    watts: Floats
    """NaN for a blank."""
    vars: Floats


def seconds_of(text: str) -> int:
    """Since 1970; a date without an offset is in UTC. Raises `ValueError`."""
    if re.fullmatch(r"[0-9]{1,11}([.,]0*)?", text):
        return int(re.split("[.,]", text)[0])
    try:
        moment = parse_moment(text, None)
    except ValueError:
        raise ValueError(f"{quoted(text)} is not seconds since 1970, or a time such as 2019-10-02 18:31:53") from None
    seconds, fraction = divmod(moment.wall - (moment.offset or 0), SECOND)
    if fraction:
        raise ValueError(f"{quoted(text)} is not a whole second")
    return seconds


def _power(text: str, delimiter: str) -> float:
    power = parse_number(text, "." if delimiter == "," else None)
    if abs(power) > _MOST_WATTS:
        raise ValueError(f"{quoted(text)} is more than any grid's power")
    return power


class History:
    """In the pair form or the trio form. It is read as the run goes, so its length costs no memory."""

    def __init__(self, source: Source) -> None:
        self._source = source
        _, rows = self._open()
        if not (first := next(rows, None)):
            raise InputError.at(source.name, "has a header and no row")
        names = self._header
        is_trio = len(names) > 2 and _WATTS.fullmatch(names[1]) and _VARS.fullmatch(names[2])
        self._width, problems = 3 if is_trio else 2, []
        if len(names) < 3 or (len(names) - 1) % self._width:
            wanted = "<id>_Watts, <id>_VARs and <id>_loc" if is_trio else "two columns, its watts and its bus"
            raise InputError.at(f"{source.name}!A{self._header_row}", f"after Time, each DER needs {wanted}")
        self.inputs = []
        for column in range(1, len(names), self._width):
            where, id, at = column + self._width - 1, names[column], self._place(column, self._header_row)
            if (
                is_trio
                and (found := _WATTS.fullmatch(id))
                and key(names[column + 1]).removesuffix("s") == key(found[1]) + "var"
            ):
                id = found[1]
            elif _SCALED.search(id):
                problems.append(Problem(at, f"{quoted(id)} names a unit other than W, and these files are in W"))
            elif is_trio or not id or key(id).endswith("loc"):
                problems.append(
                    Problem(at, f"{quoted(id)} is not the heading of a DER's watts; is a column out of order?")
                )
            if not (location := tidy("".join(first[1][where : where + 1]))):
                problems.append(Problem(self._place(where, first[0]), "is blank; the first row needs a bus or a group"))
            self.inputs.append(Input(id, location, at))
        if problems:
            raise InputError(problems)

    def _place(self, column: int, row: int) -> str:
        return f"{self._source.name}!{column_letters(column)}{row}"

    def _open(self) -> tuple[str, Iterator[tuple[int, list[str]]]]:
        delimiter, rows = stream_csv(self._source.pieces(), self._source.name)
        for self._header_row, cells in islice(rows, _HEADER_SEARCH_ROWS):
            if key(cells[0]) in ("time", "timestamp"):
                last = max(number for number, each in enumerate(cells) if is_filled(each))
                self._header = [tidy(each) for each in cells[: last + 1]]
                return delimiter, rows
        raise InputError.at(self._source.name, "has no header row, whose first cell is Time")

    def _carefully(self, number: int, cells: list[str], columns: list[int], delimiter: str) -> Floats:
        values, problems = [], []
        for column in columns:
            try:
                values.append(_power(text, delimiter) if (text := tidy(cells[column])) else nan)
            except ValueError as error:
                problems.append(Problem(self._place(column, number), str(error)))
        if problems:
            raise InputError(problems)
        return np.array(values)

    def rows(self) -> Iterator[Row]:
        (delimiter, rows), count, size, last = self._open(), len(self.inputs), len(self._header), -1
        columns = [column + part for part in range(self._width - 1) for column in range(1, size, self._width)]
        no_vars = np.zeros(count)
        for number, cells in rows:
            if len(cells) < size or any(map(is_filled, cells[size:])):
                why = f"has {len(cells)} cells, and the header has {size}; is it cut short, or a comma inside a number?"
                raise InputError.at(self._place(0, number), why)
            try:
                time = seconds_of(tidy(cells[0]))
            except ValueError as error:
                if key(cells[0]) == key(self._header[0]):  # left over from joining two files
                    continue
                raise InputError.at(self._place(0, number), str(error)) from error
            if time <= last:
                raise InputError.at(
                    self._place(0, number), f"{time} is not later than the row before; sort the rows by time"
                )
            try:
                picked = chain.from_iterable(cells[first : size : self._width] for first in range(1, self._width))
                values = np.fromiter(map(float, picked), float, len(columns)) if delimiter == "," else None
            except ValueError:
                values = None
            if values is None or not np.abs(values).max() <= _MOST_WATTS:
                values = self._carefully(number, cells, columns, delimiter)
            yield Row(last := time, values[:count], values[count:] if self._width == 3 else no_vars)


def heater_power(data: bytes, place: str) -> tuple[float, float]:
    """Watts and vars. Raises `InputError`, as it will for a file that is being written."""
    sheet, found = parse_csv(decode(data, place), place), {}
    for number, cells in sheet.rows:
        name, *values = (tidy(str(each)) for each in cells if is_filled(each))
        try:
            if name.upper() not in ("P", "Q", "V") or len(values) != 1 or name.upper() in found:
                raise ValueError("should be one row of P,<watts>, and at most one of Q,<vars>")
            found[name.upper()] = _power(values[0], "," if sheet.usual_mark else ";")
        except ValueError as error:
            raise InputError.at(f"{place} row {number}", str(error)) from error
    if "P" not in found:
        raise InputError.at(place, "has no row P,<watts>")
    return found["P"], found.get("Q", 0)


def read_frequencies(source: Source) -> list[tuple[int, float]]:
    """Rows of a time and hertz, under a header or not."""
    _, rows = stream_csv(source.pieces(), source.name)
    found: list[tuple[int, float]] = []
    for number, cells in rows:
        if not (found or tidy(cells[0])[:1].isdigit() or looks_like_a_time(tidy(cells[0]))):
            continue
        try:
            if sum(map(is_filled, cells)) != 2:
                raise ValueError("needs a time and a frequency")
            # 59.950 is no number of thousands here.
            found.append(
                (seconds_of(tidy(cells[0])), parse_number(text := tidy(cells[1]), "," if "," in text else "."))
            )
        except ValueError as error:
            raise InputError.at(f"{source.name} row {number}", str(error)) from error
    return found
