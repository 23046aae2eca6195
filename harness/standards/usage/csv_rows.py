"""Finds the rows of usage in a CSV file, among its preamble, section headings and footers."""

import re
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from gridproof.core.errors import InputError, Problem, quoted
from gridproof.inputs.dates import looks_like_a_time
from gridproof.inputs.numbers import decimal_marks, parse_decimal
from gridproof.inputs.tables import Sheet, column_letters
from gridproof.inputs.text import key, tidy
from gridproof.standards.usage.csv_columns import SYMBOLS, Columns, Figure, columns_of
from gridproof.standards.usage.csv_times import TimeTexts, time_texts

_NO_VALUE = {"", "-", "--", "n/a", "na", "null", "none", "no data", "\u2013", "\u2014"}
_MONEY = re.compile(r"(?:US|CA?|AU?|NZ)?\$|[€£]|\b(?:USD|CAD|EUR|GBP)\b")
_TOTALS = ("sum", "summe", "average", "grandtotal", "subtotal")
_LARGEST = Decimal("1e15")
NO_HEADER = "no header row names a time and a quantity, such as 'start,end,usage (kWh)' or 'start,duration,real_power'"


class Row(NamedTuple):
    number: int
    columns: Columns
    cells: dict[str, str]
    """By role."""
    times: TimeTexts
    figures: list[str]
    """In the order of `columns.figures`; empty where there is no value."""


def header_in(sheet: Sheet) -> bool:
    return any(columns_of(cells).is_header for _, cells in sheet.rows[:100])


def _bare(text: str) -> str:
    """A sum of money as a number."""
    if text.replace(".", "").isdigit():
        return text
    text = _MONEY.sub("", text).strip()
    return f"-{text[1:-1].strip()}" if text[:1] + text[-1:] == "()" else re.sub(r"^([+−-])\s+", r"\1", text)


def _is_reading(row: Row, cells: list[str]) -> bool:
    """As a footer, a total or the title of a section is not."""
    is_total = any(key(cell) in _TOTALS or key(cell).startswith("total") for cell in cells)
    return not is_total and any(re.search("[0-9]", text) and len(text) < 25 for text in row.figures)


class Rows:
    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.problems: list[Problem] = []
        self.headers: list[Columns] = []
        self.rows = list(self._rows())
        if not self.headers:
            raise InputError.at(sheet.file, NO_HEADER)
        marks = decimal_marks({_bare(text) for row in self.rows for text in row.figures})
        self._mark = sheet.usual_mark if not marks else marks.pop() if len(marks) == 1 else None

    def complain(self, number: int, column: int, message: str) -> None:
        self.problems.append(Problem(self.sheet.place(f"{column_letters(column)}{number}"), message))

    def _rows(self) -> Iterator[Row]:
        for number, raw in self.sheet.rows:
            cells = [tidy(str(cell)) for cell in raw]
            if self.headers:
                columns = self.headers[-1]
                cells += [""] * (columns.width - len(cells))
                by_role = {role: cells[column] for role, column in columns.roles.items()}
                figures = [cells[each.column] for each in columns.figures]
                row = Row(
                    number,
                    columns,
                    by_role,
                    time_texts(by_role),
                    [text * (text.lower() not in _NO_VALUE) for text in figures],
                )
                if looks_like_a_time(row.times.start or row.times.end):
                    if any(cells[columns.width :]):
                        self.complain(
                            number, columns.width, "more cells than the header has; is a comma inside a number?"
                        )
                    yield row
                    continue
            if (found := columns_of(cells)).is_header:
                self.headers.append(found)
                for heading in found.twice:
                    self.complain(number, cells.index(heading), f"{quoted(heading)} means what another column does")
            elif self.headers and _is_reading(row, cells):
                yield row  # its time cannot be read, which is complained of in its turn

    def number(self, row: Row, figure: Figure, text: str) -> Decimal | None:
        try:
            if re.fullmatch(r"[+-]?(nan|inf|infinity)", text, re.IGNORECASE):
                raise ValueError(f"{quoted(text)} is not a finite number; leave the cell blank if nothing was measured")
            value = parse_decimal(_bare(text), self._mark)
            if abs(value) >= _LARGEST or int(value.as_tuple().exponent) < -50:
                raise ValueError(f"{quoted(text)} is beyond the limits of 1e15, and of 50 decimals")
        except ValueError as error:
            self.complain(row.number, figure.column, str(error))
            return None
        return value * figure.unit.factor if figure.unit else value

    @staticmethod
    def currency(row: Row) -> str | None:
        symbols = (
            SYMBOLS[each] for text in row.figures for each in (text[:1], text[1:2], text[-1:]) if each in SYMBOLS
        )
        return row.cells.get("currency", "").upper() or row.columns.currency or next(symbols, None)
