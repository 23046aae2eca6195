"""JSON and TOML, and their validation against a model."""

import json
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from gridproof.core.errors import InputError, Problem, quoted
from gridproof.inputs.text import read_settings

if TYPE_CHECKING:
    from pydantic import BaseModel

M = TypeVar("M", bound="BaseModel")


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


def parse_toml(text: str, place: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (ValueError, RecursionError) as error:
        raise InputError.at(place, f"is not TOML: {error}") from error


def check_format(document: object, place: str, newest: int = 1) -> None:
    """A file from a later release is refused by name, not half understood."""
    version = document.get("format", newest) if isinstance(document, dict) else newest
    if type(version) is int and version > newest:
        raise InputError.at(place, f"has format {version}, and this gridproof reads up to {newest}; upgrade it")


def validated(model: type[M], document: object, place: str) -> M:
    from pydantic import ValidationError

    try:
        return model.model_validate(document)
    except ValidationError as error:
        problems = []
        for each in error.errors():
            path = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in each["loc"]).lstrip(".")
            message = {
                "extra_forbidden": "is not a known key",
                "missing": "is missing",
                "model_type": "should be a table of keys and values",
            }.get(each["type"], each["msg"].removeprefix("Value error, ").removeprefix("Input "))
            problems.append(Problem(f"{place} {path}".strip(), message))
        raise InputError(problems) from error


def read_toml(model: type[M], path: Path) -> M:
    """A file of settings, with a format."""
    document = parse_toml(read_settings(path), str(path))
    check_format(document, str(path))
    return validated(model, document, str(path))
