"""What a tap has heard, and its transcript: a line of JSON for each thing, after one that says what the file is."""

import base64
import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, model_validator

from gridproof.adapters.targets import secrets_in
from gridproof.core.errors import InputError
from gridproof.core.masking import Masker
from gridproof.inputs.documents import check_format, parse_json, validated
from gridproof.standards.http import Call, Half
from gridproof.standards.meters.checksums import x25_crc
from gridproof.standards.openadr2.captures import shown_headers
from gridproof.standards.openadr2.values import read_time, time_text

KIND, FORMAT = "gateway-tap", 1
OVER_HTTP, ON_LINES = ("openadr2", "openadr2-push", "sep2"), ("cta2045", "modbus", "p1", "iec62056", "c1218")


@dataclass(frozen=True)
class Turn:
    """What one end of a line said, up to a pause or an answer."""

    time: float
    is_near: bool
    data: bytes
    is_whole: bool = True
    """False if the tap may have missed its start or its end."""


@dataclass(frozen=True)
class Gap:
    """Traffic that went by, and could not be read."""

    time: float
    why: str


Record = Call | Turn | Gap


def _without_password(protocol: str, data: bytes) -> bytes:
    """Its checksum stays as right or as wrong as it was."""

    def of_c1218(found: re.Match[bytes]) -> bytes:
        hidden = found[1] + b"*" * len(found[2])
        return hidden + bytes(
            a ^ b ^ c for a, b, c in zip(found[3], x25_crc(found[1] + found[2]), x25_crc(hidden), strict=True)
        )

    def of_iec(found: re.Match[bytes]) -> bytes:
        check = found[4][0]
        for each in found[2]:
            check ^= each ^ ord("*")
        return found[1] + b"*" * len(found[2]) + found[3] + bytes([check])

    if protocol == "c1218":
        return re.sub(rb"(\xee...\x00\x15\x51)(.{20})(..)", of_c1218, data, flags=re.DOTALL)
    return (
        re.sub(rb"(\x01P[12]\x02\()([^)]*)(\)\x03)(.)", of_iec, data, flags=re.DOTALL)
        if protocol == "iec62056"
        else data
    )


def masked(protocol: str, record: Record) -> Record:
    if isinstance(record, Call):
        request, reply = (replace(each, headers=shown_headers(each)) for each in (record.request, record.reply))
        return replace(record, url=Masker(secrets_in(record.url)).text(record.url), request=request, reply=reply)
    return replace(record, data=_without_password(protocol, record.data)) if isinstance(record, Turn) else record


def _half_json(half: Half) -> dict[str, object]:
    try:
        return {"headers": half.headers, "body": half.body.decode()}
    except UnicodeDecodeError:
        return {"headers": half.headers, "base64": base64.b64encode(half.body).decode()}


def head_line(protocol: str) -> str:
    return json.dumps({"format": FORMAT, "kind": KIND, "protocol": protocol}) + "\n"


def line_of(record: Record) -> str:
    facts: dict[str, object]
    match record:
        case Call():
            facts = {"method": record.method, "url": record.url, "request": _half_json(record.request)}
            facts |= {"status": record.status, "reply": _half_json(record.reply)}
        case Turn():
            facts = {"from": "near" if record.is_near else "far", "hex": record.data.hex(" "), "whole": record.is_whole}
        case Gap():
            facts = {"gap": record.why}
    return json.dumps({"time": time_text(record.time)} | facts) + "\n"


class _Half(BaseModel):
    headers: dict[str, str] = {}
    body: str = ""
    base64: str = ""

    def read(self) -> Half:
        return Half(self.headers, base64.b64decode(self.base64) or self.body.encode("utf-8", "replace"))


class _Line(BaseModel):
    time: str
    gap: str | None = None
    source: Annotated[Literal["near", "far"] | None, Field(alias="from")] = None
    hex: str = ""
    whole: bool = True
    method: str | None = None
    url: str = ""
    request: _Half = _Half()
    status: int = 0
    reply: _Half = _Half()

    @model_validator(mode="after")
    def _is_readable(self) -> Self:
        self.read()
        return self

    def read(self) -> Record:
        time = read_time(self.time)[0]
        if self.method:
            return Call(time, self.url, self.request.read(), self.method, self.status, self.reply.read())
        if self.source:
            return Turn(time, self.source == "near", bytes.fromhex(self.hex), self.whole)
        if not self.gap:
            raise ValueError("has none of method, from and gap")
        return Gap(time, self.gap)


def _lines(pieces: Iterable[str]) -> Iterator[tuple[str, bool]]:
    """Each with whether it is ended."""
    rest = ""
    for piece in pieces:
        *whole, rest = re.split("[\r\n]+", rest + piece)
        yield from ((each, True) for each in whole if each.strip())
    yield from [(rest, False)] * bool(rest.strip())


def read_transcript(pieces: Iterable[str], name: str) -> tuple[str, Iterator[Record]]:
    """And its protocol. A last line that was cut short, as by a kill, is a gap."""
    lines = _lines(pieces)
    head: Any = parse_json(next(lines)[0], f"{name} line 1")
    check_format(head, name, FORMAT)
    if not isinstance(head, dict) or (protocol := str(head.get("protocol")).lower()) not in (*OVER_HTTP, *ON_LINES):
        raise InputError.at(f"{name} line 1", f"needs a protocol: {', '.join((*OVER_HTTP, *ON_LINES))}")

    def records() -> Iterator[Record]:
        for number, (line, is_ended) in enumerate(lines, 1):
            try:
                record = validated(_Line, parse_json(line, place := f"{name} record {number}"), place).read()
            except InputError:
                if is_ended:
                    raise
                record = Gap(0, "the last line is cut short")
            if isinstance(record, Turn if protocol in OVER_HTTP else Call):
                raise InputError.at(place, f"is not of {protocol}")
            yield record

    return protocol, records()
