"""JSON and TOML, and their validation against a model."""

import json
import re
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, get_args

from gridproof.core.errors import InputError, Problem, quoted
from gridproof.inputs.text import read_settings

if TYPE_CHECKING:
    from pydantic import BaseModel
    from pydantic_core import ErrorDetails

M = TypeVar("M", bound="BaseModel")

# TOML's own messages say what it expected, which does not tell a person what to change.
_TOML_HABITS = (
    (r"=\s*[-+]?[0-9][0-9.]*,[0-9]", "write a number with a decimal point, and without commas"),
    (r"=\s*[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]", "write a date as 2026-07-27, or with a time as 2026-07-27 14:00:00"),
    (r"=\s*(?!true|false)(?i:true|false|yes|no)\b", "write true or false, in lower case"),
    (r'=\s*\[?\s*"[^"]*\\', "put a path with backslashes in single quotes"),
    (r"=\s*\[?\s*[“”„‘’]", "use straight quotes"),
)


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        seen: set[str] = set()
        for name, _ in pairs:
            if name in seen:
                raise ValueError(f"an object has the key {quoted(name)} twice")
            seen.add(name)
    return members


def _no_constant(name: str) -> None:
    raise ValueError(f"{name} is not a JSON number")


def parse_json(text: str, place: str) -> Any:
    """Refuses what Python would let through silently: NaN, Infinity and repeated keys."""
    try:
        return json.loads(text, object_pairs_hook=_unique, parse_constant=_no_constant)
    except json.JSONDecodeError as error:
        raise InputError.at(f"{place} line {error.lineno} column {error.colno}", f"is not JSON: {error.msg}") from error
    except ValueError as error:
        raise InputError.at(place, str(error)) from error
    except RecursionError as error:
        raise InputError.at(place, "is nested too deeply") from error


def _toml_advice(text: str, complaint: str) -> str:
    """The line is not shown, since it may hold a secret."""
    if found := re.search(r"at line ([0-9]+)", complaint):
        line = text.split("\n")[int(found[1]) - 1][:1000]
    else:
        line = text.rpartition("\n")[2][:1000]
    is_key_expected = complaint.startswith(("Expected '='", "Invalid statement"))
    if is_key_expected and (line.lstrip().startswith(";") or "=" not in line):
        return "; a title or a comment starts with #"
    if complaint.startswith("Cannot"):  # the line is well formed, and repeats a key
        return ""
    return next((f"; {advice}" for habit, advice in _TOML_HABITS if re.search(habit, line)), "")


def parse_toml(text: str, place: str) -> dict[str, Any]:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError.at(place, f"is not TOML: {error}{_toml_advice(text, str(error))}") from error


def check_format(document: object, place: str, newest: int = 1) -> None:
    """A file from a later release is refused by name, not half understood."""
    version = document.get("format", newest) if isinstance(document, dict) else newest
    if type(version) is int and version > newest:
        raise InputError.at(place, f"has format {version}, and this gridproof reads up to {newest}; upgrade it")


def _advice(error: "ErrorDetails") -> str:
    """For what looks right, and is in the wrong form."""
    fault, given = error["type"], error["input"]
    if not isinstance(given, str):
        return ""
    if fault.startswith(("int_", "float_", "decimal_")) and re.fullmatch(r"[-+]?[0-9][0-9.]*,[0-9.,]+", given):
        return "; write it with a decimal point, and without commas"
    is_listed = fault == "literal_error" and given in re.split(", | or ", error.get("ctx", {}).get("expected", ""))
    if (is_listed or fault in ("int_type", "float_type")) and re.fullmatch(r"[-+]?[0-9]+(\.[0-9]+)?", given):
        return "; write it without quotes"
    return ""


def _unknown_key(model: type["BaseModel"], name: str) -> str:
    is_by_case = name.lower() != name and name.lower() in _keys(model)
    return "is not a known key" + f"; did you mean {name.lower()!r}?" * is_by_case


def _keys(kind: object, seen: tuple[object, ...] = ()) -> set[str]:
    """Of a model, and of those within it."""
    if kind in seen:
        return set()
    fields = getattr(kind, "model_fields", {})
    inner = [*get_args(kind), *(each.annotation for each in fields.values())]
    return {each.alias or name for name, each in fields.items()}.union(*(_keys(each, (*seen, kind)) for each in inner))


def validated(model: type[M], document: object, place: str) -> M:
    from pydantic import ValidationError

    try:
        return model.model_validate(document)
    except ValidationError as error:
        problems = []
        for each in error.errors():
            path = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in each["loc"]).lstrip(".")
            message = {
                "missing": "is missing",
                "model_type": "should be a table of keys and values",
            }.get(each["type"], each["msg"].removeprefix("Value error, ").removeprefix("Input "))
            if each["type"] == "extra_forbidden":
                message = _unknown_key(model, str(each["loc"][-1]))
            problems.append(Problem(f"{place} {path}".strip(), message + _advice(each)))
        raise InputError(problems) from error


def read_toml(model: type[M], path: Path) -> M:
    """A file of settings, with a format."""
    document = parse_toml(read_settings(path), str(path))
    check_format(document, str(path))
    return validated(model, document, str(path))
