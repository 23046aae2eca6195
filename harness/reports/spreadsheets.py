"""Rows as a workbook or as CSV, in which text stays text and never becomes a formula."""

import csv
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from pathlib import Path

from gridproof.core.errors import UsageError
from gridproof.core.files import replacing, write_text
from gridproof.inputs.delimited import guarded
from gridproof.inputs.tables import column_letters
from gridproof.reports.wording import printable

Cell = str | float | bool | None
Rows = Iterable[Sequence[Cell]]

_MOST_ROWS = 1_048_576


def _csv_cell(cell: Cell | Decimal) -> Cell:
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, Decimal):
        return f"{cell:f}"
    return guarded(cell if cell.isprintable() else printable(cell)) if isinstance(cell, str) else cell


class _Echo:
    def write(self, line: str) -> str:
        return line


def write_csv(path: Path, rows: Iterable[Sequence[Cell | Decimal]]) -> None:
    writer = csv.writer(_Echo())
    write_text(path, (writer.writerow(map(_csv_cell, row)) for row in rows))


def write_workbook(
    path: Path, sheets: Mapping[str, Rows], choices: Callable[[str], Sequence[str]] = lambda heading: ()
) -> None:
    """The first row of each sheet is its header. `choices` gives the drop-down list for a heading, if it has one."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.worksheet.datavalidation import DataValidation

    book = Workbook(write_only=True)
    book.properties.creator = "gridproof"

    def as_text(text: str, font: Font | None = None) -> object:
        cell = WriteOnlyCell(sheet, printable(text))
        cell.data_type = "s"
        if font:
            cell.font = font
        return cell

    for name, rows in sheets.items():
        sheet, rest = book.create_sheet(name), iter(rows)
        header = [str(heading) for heading in next(rest)]
        sheet.freeze_panes = "A2"
        for column, heading in zip(map(column_letters, range(len(header))), header, strict=True):
            sheet.column_dimensions[column].width = max(16, len(heading) + 4)
            if offered := choices(heading):
                menu = DataValidation(type="list", formula1=f'"{",".join(offered)}"', allow_blank=True)
                menu.add(f"{column}2:{column}{_MOST_ROWS}")
                sheet.data_validations.append(menu)
        sheet.append([as_text(heading, Font(bold=True)) for heading in header])
        for number, row in enumerate(rest, start=2):
            if number > _MOST_ROWS:
                for each in book.worksheets:
                    each.close()
                raise UsageError(f"the sheet {name} needs more than {_MOST_ROWS:,} rows; write .json or .csv instead")
            sheet.append([as_text(cell) if isinstance(cell, str) and _risky(cell) else cell for cell in row])
    with replacing(path) as file:
        book.save(file)


def _risky(text: str) -> bool:
    """Whether openpyxl would take it for a formula or an error value, or refuse it."""
    return text.startswith(("=", "#")) or not text.isprintable()
