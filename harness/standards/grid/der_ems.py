"""The list of DER-EMs, in the form that GridAPPS-D's tools take."""

import re
from collections.abc import Sequence
from math import nan

from gridproof.core.errors import InputError, Problem, quoted
from gridproof.inputs.delimited import parse_csv
from gridproof.inputs.tables import Sheet, Table, is_filled
from gridproof.inputs.text import key, tidy
from gridproof.standards.grid.network import SPLIT_PHASE, DerEm

COLUMNS = "name", "bus", "phases", "type", "ratedkVA", "ratedkV", "kW", "kVAR", "ratedkWh", "storedkWh"
_OPTIONAL = COLUMNS[5:]
_COMMENT = re.compile(r"""^[ \t"]*(?://|#).*$""", re.MULTILINE)
_PREAMBLE = "uuidfile", "feederid"


def _phases(text: str) -> tuple[str, ...]:
    found = re.findall(r"s[12]|[abc]", text.lower())
    if "".join(found) != text.lower() or len(set(found)) < len(found) or len({len(each) for each in found}) != 1:
        return ()
    return tuple(sorted(each if each in SPLIT_PHASE else each.upper() for each in found))


def _uncommented(comment: re.Match[str]) -> str:
    """The header is usually a comment, and still says where the table starts and how its columns lie."""
    is_header = sorted(filter(None, map(key, re.split(r"[,;\t|]", comment[0])))) == sorted(map(key, COLUMNS))
    return re.sub("//|#", "", comment[0], count=1) if is_header else ""


def _is_header(cells: Sequence[object]) -> bool:
    return {"name", "bus"} <= {key(str(each)) for each in cells}


def parse_der_ems(text: str, place: str) -> list[DerEm]:
    """Sorted by name."""
    sheet = parse_csv(_COMMENT.sub(_uncommented, text.replace("\r\n", "\n").replace("\r", "\n")), place)
    rows = [(number, cells) for number, cells in sheet.rows if key(str(cells[0])) not in _PREAMBLE]
    top = next((at for at, (_, cells) in enumerate(rows) if _is_header(cells)), 0)
    if all(sum(map(is_filled, cells)) < len(COLUMNS) - len(_OPTIONAL) for _, cells in rows[:top]):
        del rows[:top]  # titles
    if not any(key(str(each)) == "name" for _, cells in rows[:1] for each in cells):
        rows.insert(0, (0, COLUMNS))
    elif unknown := [each for each in rows[0][1] if is_filled(each) and key(str(each)) not in map(key, COLUMNS)]:
        raise InputError.at(f"{place} line {rows[0][0]}", f"{quoted(unknown[0])} is not one of {','.join(COLUMNS)}")
    heading = [key(str(each)) for each in rows[0][1] if is_filled(each)]
    rows[1:] = [row for row in rows[1:] if [key(str(each)) for each in row[1] if is_filled(each)] != heading]
    problems: list[Problem] = []
    table = Table(Sheet(place, "", rows, sheet.usual_mark), {c: c for c in COLUMNS}, problems, _OPTIONAL)
    found: dict[str, DerEm] = {}
    for row in table:
        if sum(map(is_filled, row.values)) < len(COLUMNS) - len(_OPTIONAL):
            row.complain("name", f"is not a DER-EM, which has the columns {','.join(COLUMNS)}")
            continue
        if not all(row.require(each, "a value") for each in COLUMNS if each not in _OPTIONAL):
            continue
        name, bus, letters = (tidy(row.text(each) or "") for each in COLUMNS[:3])
        is_battery = row.choice("type", {"battery": True, "photovoltaic": False}, "Battery or Photovoltaic")
        va, volts, watts, vars, rated, stored = (1000 * (row.number(each) or 0) for each in COLUMNS[4:])
        if not (phases := _phases(letters)):
            row.complain("phases", f"{quoted(letters)} is not some of A, B and C, or s1s2")
        if va <= 0:
            row.complain("ratedkVA", "must be more than 0")
        if not 0 <= stored <= rated:
            row.complain("storedkWh", "must be from 0 to ratedkWh")
        if name.lower() in found:
            row.complain("name", f"the DER-EM {quoted(name)} is also at {found[name.lower()].place}")
        energy = (rated, stored) if is_battery else (0, 0)
        where = f"{place} line {row.position}"
        found[name.lower()] = DerEm(
            name, bus.lower().removesuffix(".0"), phases, va, volts or nan, watts, vars, *energy, name, where
        )
    if problems:
        raise InputError(problems)
    return sorted(found.values())
