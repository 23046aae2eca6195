"""The part of GridLAB-D's language that the beta case uses: objects, schedules, a clock, includes and players."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path, PureWindowsPath
from zoneinfo import ZoneInfo

from gridproof.core.errors import InputError, quoted
from gridproof.inputs.dates import DateOrder, date_order, looks_like_a_time, parse_written_moment
from gridproof.inputs.numbers import decimal_marks, parse_number
from gridproof.inputs.sources import Source
from gridproof.inputs.times import SECOND
from gridproof.standards.transactive.schedules import Series, rules_of, utc_offset

_TOKEN = re.compile(r"""//[^\n]*|\#[^\n]*|[{};\n]|(?:"[^"\n]*"|'[^'\n]*'|/(?!/)|[^{};\n/\#])+""")
_DEEPEST = 20
_STEPS = {"s": 1, "m": 60, "h": 3600, "d": 86_400}
_STAMP = re.compile(r"([0-9]{4})-([0-9]{1,2})-([0-9]{1,2})[ T]+([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}))?\s*([A-Z]{3})?")


@dataclass(eq=False)
class Block:
    kind: str
    place: str
    values: dict[str, str] = field(default_factory=dict)
    within: "Block | None" = None


@dataclass
class Model:
    folders: Sequence[Path]
    encoding: str | None = None
    objects: list[Block] = field(default_factory=list)
    schedules: dict[str, str] = field(default_factory=dict)
    clock: Block | None = None

    def find(self, name: str) -> Path | None:
        """Models that were written on Windows name their files in any letter case."""
        parts = PureWindowsPath(name).parts
        for folder in self.folders:
            if (path := folder.joinpath(*parts)).is_file():
                return path
            alike = [e for e in path.parent.glob("*") if e.name.lower() == path.name.lower() and e.is_file()]
            if len(alike) == 1:
                return alike[0]
        return None

    def source(self, name: str, place: str) -> Source:
        if not (path := self.find(name)):
            where = ", ".join(map(str, self.folders))
            raise InputError.at(place, f"{quoted(name)} is not in {where}; add its folder to search")
        return Source(path, encoding=self.encoding)


def _tokens(model: Model, source: Source, depth: int) -> Iterator[tuple[str, str]]:
    line = 1
    for found in _TOKEN.finditer("".join(source.pieces()).replace("\r\n", "\n").replace("\r", "\n")):
        token, place = found[0].strip(" \t\xa0"), f"{source.name} line {line}"
        line += token == "\n"
        if token.startswith("#include"):
            if depth == _DEEPEST:
                raise InputError.at(place, "includes itself, or is nested too deeply")
            name = token.removeprefix("#include").partition("//")[0].strip(' \t"<>;')
            yield from _tokens(model, model.source(name, place), depth + 1)
        elif token.startswith("#") and not token.startswith("#set"):
            raise InputError.at(
                place, f"{quoted(token.split()[0])} is not read; of the macros, only #include and #set are"
            )
        elif token and not token.startswith(("//", "#")):
            yield token, place


def _schedule(tokens: Iterator[tuple[str, str]], place: str) -> str:
    """Its blocks, named or not, are run together."""
    lines, depth = list[str](), 1
    for token, at in tokens:
        depth += (token == "{") - (token == "}")
        if not depth:
            return ";".join(lines)
        if len(token.split()) > 1:
            try:
                rules_of(token)
            except ValueError as error:
                raise InputError.at(at, str(error)) from error
            lines.append(" ".join(token.split()))
        elif token in ("normal", "absolute", "weighted", "interpolated", "boolean"):
            raise InputError.at(at, f"a schedule that is {token} is not read")
    raise InputError.at(place, "is not closed")


def read_glm(path: Path, search: Sequence[Path] = (), encoding: str | None = None) -> Model:
    model, stack, said, place = Model([path.parent, *search], encoding), list[Block](), list[str](), ""
    for token, at in (tokens := _tokens(model, Source(path, encoding=encoding), 0)):
        if token not in "{};\n":
            said, place = [*said, token], place if said else at
        elif token != "\n":
            (first, rest), said = [*" ".join(said).split(None, 1), "", ""][:2], []
            if token == "{" and first == "schedule":
                model.schedules[rest] = _schedule(tokens, place)
            elif token == "{":
                stack.append(
                    Block(
                        rest.partition(":")[0] if first == "object" else first, place, {}, stack[-1] if stack else None
                    )
                )
                model.objects += stack[-1:] * (first == "object")
                model.clock = stack[-1] if first == "clock" else model.clock
            elif stack and first:
                stack[-1].values[first] = rest.strip("\"' ")
            if token == "}" and not stack:
                raise InputError.at(at, "has a } that closes nothing")
            stack = stack[:-1] if token == "}" else stack
    if stack:
        raise InputError.at(stack[-1].place, "is not closed")
    return model


@lru_cache(maxsize=64)
def _names(timezone: str, year: int) -> set[str | None]:
    """In winter and in summer. A zone that is only an offset has none, so those of North America stand for it."""
    zone = ZoneInfo(timezone)
    usual = {-5: "E", -6: "C", -7: "M", -8: "P"}.get(utc_offset(timezone, (year - 1970) * 17_532 + 500) // 3600, "?")
    return {datetime(year, month, 15, tzinfo=zone).tzname() for month in (1, 7)} | {f"{usual}ST", f"{usual}DT"}


def time_of(text: str, timezone: str, order: DateOrder | None = None) -> int:
    """With the name of its zone, such as EST or EDT; or else on the local clock. Raises `ValueError`."""
    if not (found := _STAMP.fullmatch(text.strip())):
        moment = parse_written_moment(text.strip(), order)
        plain = datetime.fromtimestamp((moment.wall - (moment.offset or 0)) // SECOND, UTC)
        return time_of(f"{plain:%Y-%m-%d %H:%M:%S}" + " UTC" * (moment.offset is not None), timezone)
    year, month, day, hour, minute, second = (int(each or 0) for each in found.groups()[:6])
    wall = int(datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp())
    if found[7] in ("UTC", "GMT"):
        return wall
    if found[7] and found[7] not in _names(timezone, year):
        raise ValueError(f"{found[7]} is not a name of the time zone {timezone}")
    standard = min(utc_offset(timezone, (year - 1970) * 17_532 + each) for each in (500, 9000))
    return wall - (
        standard + 3600 * found[7].endswith("DT")
        if found[7]
        else utc_offset(timezone, (wall - standard - 3600) // 1800)
    )


def read_player(source: Source, timezone: str) -> Series:
    """Lines of a time, or a step such as +5m, and a value."""
    times, values = list[int](), list[float]()
    lines = [each.replace('"', "").strip().rstrip(",;") for each in "".join(source.pieces()).splitlines()]
    cells = [[each.strip() for each in (*re.split(r"[,;\t]", line, maxsplit=1), "")] for line in lines]
    order, marks = date_order(each[0] for each in cells), decimal_marks(each[1] for each in cells)
    mark = marks.pop() if len(marks) == 1 else None
    for number, (line, (stamp, value, *_)) in enumerate(zip(lines, cells, strict=True), 1):
        if not line or line.startswith("#") or (not times and line[0].isalpha() and not looks_like_a_time(stamp)):
            continue
        try:
            step = re.fullmatch(r"\+([0-9]{1,9})([smhd])", stamp) if times else None
            time = times[-1] + int(step[1]) * _STEPS[step[2]] if step else time_of(stamp, timezone, order)
            if times and time < times[-1]:
                raise ValueError("its time is before that of the line above")
            times.append(time)
            values.append(parse_number(value, mark if re.match(r"[^,]*[;\t]", line) else "."))
        except ValueError as error:
            raise InputError.at(f"{source.name} line {number}", str(error)) from error
    if not times:
        raise InputError.at(source.name, "has no line of a time and a value")
    return Series(tuple(times), tuple(values))
