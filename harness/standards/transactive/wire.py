"""Turns and messages as JSON, under the model's own names."""

import json
from collections.abc import Iterable
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError
from pydantic.alias_generators import to_camel

from gridproof.core.errors import InputError, quoted
from gridproof.core.registry import did_you_mean
from gridproof.standards.transactive import messages as m
from gridproof.standards.transactive.components import Sent, Setup
from gridproof.standards.transactive.settings import KINDS

_TYPES = {name: kind for kind, name in m.OPERATIONS.items()}
_ADAPTERS: dict[Any, TypeAdapter[Any]] = {}
_CONFIG = ConfigDict(
    alias_generator=lambda name: to_camel(name).replace("Dr", "DR").replace("DRawn", "Drawn"), allow_inf_nan=False
)


def _adapter(kind: Any) -> TypeAdapter[Any]:
    """Of a list, since an adapter of a bare dataclass takes no configuration."""
    if kind not in _ADAPTERS:
        _ADAPTERS[kind] = TypeAdapter(list[kind], config=_CONFIG)
    return _ADAPTERS[kind]


def plain(value: Any) -> Any:
    return _adapter(type(value)).dump_python([value], mode="json", by_alias=True, exclude_none=True, warnings=False)[0]


def line_of(value: Any) -> bytes:
    return _adapter(type(value)).dump_json([value], by_alias=True, exclude_none=True)[1:-1] + b"\n"


def typed(kind: Any, document: object, place: str) -> Any:
    try:
        return _adapter(kind).validate_json(json.dumps([document]), strict=True)[0]
    except ValidationError as error:
        first = error.errors()[0]
        path = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in first["loc"][1:])
        said = (
            "is missing"
            if first["type"] == "missing"
            else first["msg"].removeprefix("Value error, ").removeprefix("Input ")
        )
        raise InputError.at(place + path, said) from error


def setup_json(setup: Setup[Any]) -> dict[str, Any]:
    peers = {str(role): list(names) for role, names in setup.peers.items()}
    return {
        "kind": setup.kind,
        "start": setup.start,
        "timezone": setup.timezone,
        "peers": peers,
        "settings": plain(setup.settings),
    }


def setup_from(name: str, document: object) -> Setup[Any]:
    kind = document.get("kind") if isinstance(document, dict) else None
    if not (isinstance(document, dict) and isinstance(kind, str) and kind in KINDS):
        raise InputError.at("setup.kind", f"should be one of {', '.join(KINDS)}")
    found: Setup[Any] = typed(Setup[KINDS[kind].settings], document | {"name": name}, "setup")  # type: ignore[misc]
    return found


def envelopes(messages: Iterable[Sent], key: str) -> list[dict[str, Any]]:
    """`key` is `from` or `to`."""
    return [{key: who, "operation": m.OPERATIONS[type(each)], "body": plain(each)} for who, each in messages]


def opened(document: object, key: str) -> list[Sent]:
    """The `messages` of a request or of a reply."""
    listed = document.get("messages") if isinstance(document, dict) else None
    if not isinstance(listed, list) or not all(isinstance(each, dict) for each in listed):
        raise InputError.at("messages", "should be a list of objects, even if it is empty")
    found = []
    for number, each in enumerate(listed):
        if not isinstance(name := each.get("operation"), str) or name not in _TYPES:
            hint = did_you_mean(str(name), _TYPES)
            raise InputError.at(f"messages[{number}].operation", f"{quoted(name)} is no operation of the model{hint}")
        if not isinstance(each.get(key), str | None):
            raise InputError.at(f"messages[{number}].{key}", "should be a name")
        found.append((each.get(key), typed(_TYPES[name], each.get("body"), f"messages[{number}].body")))
    return found


def schema() -> dict[str, Any]:
    """That of schemas/transactive.schema.json."""
    kinds = (*m.OPERATIONS, m.Analytics, *(each.settings for each in KINDS.values()))
    _, found = TypeAdapter.json_schemas([(each, "validation", _adapter(each)) for each in dict.fromkeys(kinds)])

    def choice(key: str, other: str, types: dict[str, type]) -> list[dict[str, Any]]:
        return [
            {
                "if": {"properties": {key: {"const": name}}},
                "then": {"properties": {other: {"$ref": f"#/$defs/{kind.__name__}"}}},
            }
            for name, kind in types.items()
        ]

    name, whole = {"type": ["string", "null"]}, {"type": "integer"}
    envelope = {
        "type": "object",
        "properties": {"from": name, "to": name, "operation": {"enum": list(_TYPES)}},
        "required": ["operation", "body"],
    }
    peers = {"type": "object", "additionalProperties": {"type": "array", "items": {"type": "string"}}}
    setup = {
        "type": "object",
        "properties": {"kind": {"enum": list(KINDS)}, "start": whole, "timezone": {"type": "string"}, "peers": peers},
    }
    setup |= {"required": ["kind", "start", "timezone", "peers", "settings"]}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "A turn of a transactive experiment, or its reply",
        "type": "object",
        "properties": {
            "format": {"const": 1},
            "name": {"type": "string"},
            "time": whole,
            "turn": {"type": ["integer", "null"]},
            "setup": setup
            | {"allOf": choice("kind", "settings", {name: each.settings for name, each in KINDS.items()})},
            "messages": {"type": "array", "items": envelope | {"allOf": choice("operation", "body", _TYPES)}},
        },
        "required": ["messages"],
        **found,
    }
