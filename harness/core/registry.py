"""Finds suites, devices, adapters and file formats by entry point, ours as anyone else's."""

import difflib
from collections.abc import Iterable, Mapping
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Literal, TypeVar

from gridproof.core.errors import UsageError

T = TypeVar("T")
Group = Literal["suite", "device", "adapter", "format", "der_source"]


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A hint to put at the end of a message, or nothing."""
    by_case = {other.casefold(): other for other in known}
    near = difflib.get_close_matches(name.casefold(), by_case, n=1, cutoff=0.7)
    return f"; did you mean {by_case[near[0]]!r}?" if near else ""


def pick(what: str, name: str, choices: Mapping[str, T]) -> T:
    if name not in choices:
        hint = did_you_mean(name, choices) or f"; there are: {', '.join(sorted(choices)) or 'none'}"
        raise UsageError(f"no {what} is called {name!r}{hint}")
    return choices[name]


def _points(group: Group) -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group=f"gridproof.{group}s")}


def names(group: Group) -> list[str]:
    return sorted(_points(group))


def load(group: Group, name: str) -> Any:
    point = pick("DER-S" if group == "der_source" else group, name, _points(group))
    try:
        return point.load()
    except ImportError as error:
        install = f"; install it with: pip install '{point.dist.name}[all]'" if point.dist else ""
        raise UsageError(f"the {group} {name!r} needs something that is missing ({error}){install}") from error
