"""CSV in its dialects."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from gridproof.core.errors import InputError
from gridproof.inputs.tables import Sheet, is_filled

_DELIMITERS = ",;\t|"
# What a spreadsheet would run as a formula; our own files put an apostrophe before it.
FORMULA_START = re.compile(r"'*[=+\-@\t\r]")


def _delimiter(text: str) -> str:
    """The one that splits the most lines into equally many cells. A comma loses a tie, since it may be decimal."""
    sample = text[:65_536]

    def merit(delimiter: str) -> tuple[int, int, int]:
        try:
            rows = list(islice(csv.reader(io.StringIO(sample, newline=None), delimiter=delimiter), 50))
        except csv.Error:
            return 0, 0, 0
        widths = Counter(len(row) for row in rows if len(row) > 1)
        # A header is text, so a line of words split by the delimiter says more than a decimal comma does.
        words = max((sum(cell.strip(' "')[:1].isalpha() for cell in row) for row in rows if len(row) > 1), default=0)
        return (
            words,
            max(widths.values(), default=0),
            -9 if widths and delimiter == "," else -_DELIMITERS.index(delimiter),
        )

    return max(_DELIMITERS, key=merit)


def _unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and FORMULA_START.match(cell) else cell


def _dialect(text: str) -> tuple[str, str]:
    """The delimiter, and the text without the line that may state it."""
    stated = re.match(r'"?sep=(.)"?[,;]*(?:\r\n|\r|\n)', text, re.IGNORECASE)
    return (stated[1], text[stated.end() :]) if stated and stated[1] in _DELIMITERS else (_delimiter(text), text)


def guarded(cell: str) -> str:
    return f"'{cell}" if FORMULA_START.match(cell) else cell


def _lines(pieces: Iterable[str]) -> Iterator[str]:
    rest = ""
    for piece in pieces:
        *whole, rest = io.StringIO(rest + piece, newline="").readlines() or [""]
        yield from whole
    yield rest


def stream_csv(pieces: Iterator[str], place: str) -> tuple[str, Iterator[tuple[int, list[str]]]]:
    """For a file too long to hold: its delimiter, and the rows that have something, each with its number."""
    delimiter, head = _dialect(next(pieces, ""))

    def rows() -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader(_lines(chain([head], pieces)), delimiter=delimiter, skipinitialspace=True)
        try:
            yield from ((reader.line_num, row) for row in reader if any(map(is_filled, row)))
        except csv.Error as error:
            raise InputError.at(f"{place} row {reader.line_num}", f"is not CSV: {error}") from error

    return delimiter, rows()


def parse_csv(text: str, place: str) -> Sheet:
    delimiter, text = _dialect(text)
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for number, row in enumerate(reader, start=1):
            if any(cell.count("\n") and cell.count(delimiter) >= max(1, len(row) - 1) for cell in row[-1:]):
                raise csv.Error("a quotation mark is not closed")
            if any(map(is_filled, row)):
                rows.append((number, [_unguarded(cell) for cell in row]))
    except csv.Error as error:
        raise InputError.at(f"{place} row {rows[-1][0] + 1 if rows else 1}", f"is not CSV: {error}") from error
    return Sheet(place, "", rows, usual_mark="." if delimiter == "," else None)
