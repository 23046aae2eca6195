"""A meter as a TOML file: a map of Modbus registers, or of the fields of a JSON document."""

import math
import struct
from collections.abc import Mapping
from decimal import Decimal
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from gridproof.core.errors import InputError
from gridproof.core.registry import did_you_mean
from gridproof.inputs.config import Settings
from gridproof.inputs.documents import check_format, parse_toml, validated
from gridproof.inputs.text import read_settings
from gridproof.standards.meters.reading import UNITS, scaled, usable

BUNDLED = ("sdm630",)
_FORMATS = {
    "int16": "h",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "int64": "q",
    "uint64": "Q",
    "float32": "f",
    "float64": "d",
}
Type = Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]
Order = Literal["high-first", "low-first"]


def _quantity(name: str) -> str:
    if name not in UNITS:
        raise ValueError(f"is no quantity that gridproof knows{did_you_mean(name, UNITS) or '; the manual lists them'}")
    return name


def _factor(number: Decimal) -> Decimal:
    if not (usable(number) and number):
        raise ValueError("must be a number other than 0")
    return number


Quantity = Annotated[str, AfterValidator(_quantity)]
Scale = Annotated[Decimal, AfterValidator(_factor)]


def number_in(raw: bytes, type: Type, order: Order) -> Decimal | None:
    """A float has the digits that its bits can tell apart. None for NaN."""
    if order == "low-first":
        raw = b"".join(raw[at : at + 2] for at in range(len(raw) - 2, -1, -2))
    (value,) = struct.unpack(f">{_FORMATS[type]}", raw)
    if not math.isfinite(value) or abs(value) >= 1e18:
        return None
    if isinstance(value, int):
        return Decimal(value)
    step = math.ulp(value) * (2**29 if type == "float32" else 1)
    return Decimal(value).quantize(Decimal(1).scaleb(math.ceil(math.log10(max(step, 1e-9)))))


class Register(Settings):
    address: int = Field(ge=0, le=0xFFFF)
    type: Type = "float32"
    scale: Scale = Decimal(1)
    absent: int | None = None
    """The raw value that means that there is none."""

    @property
    def count(self) -> int:
        return struct.calcsize(_FORMATS[self.type]) // 2


class RegisterMap(Settings):
    format: Literal[1] = 1
    protocol: Literal["modbus"]
    name: str
    maker: str = ""
    function: Literal[3, 4] = 3
    word_order: Order = "high-first"
    largest_read: int = Field(default=125, ge=4, le=125)
    largest_gap: int = Field(default=0, ge=0)
    """Registers between two of the map that may be read with them."""
    registers: dict[Quantity, Register] = Field(min_length=1)

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if name := next((n for n, each in self.registers.items() if each.address + each.count > 0x10000), None):
            raise ValueError(f"{name} runs past the last address")
        return self

    def spans(self, *, tight: bool = False) -> list[tuple[int, int]]:
        """The address and the count of each read. `tight` ones have no gaps."""
        spans: list[tuple[int, int]] = []
        for each in sorted(self.registers.values(), key=lambda each: each.address):
            (first, count), end = spans[-1] if spans else (-999, 0), each.address + each.count
            if (
                spans
                and each.address - first - count <= self.largest_gap * (not tight)
                and end - first <= self.largest_read
            ):
                spans[-1] = first, max(count, end - first)
            else:
                spans.append((each.address, each.count))
        return spans

    def values_in(self, address: int, data: bytes) -> dict[str, Decimal]:
        values = {}
        for name, each in self.registers.items():
            if 0 <= (at := 2 * (each.address - address)) <= len(data) - 2 * each.count:
                number = number_in(data[at : at + 2 * each.count], each.type, self.word_order)
                if number is not None and number != each.absent:
                    values[name] = scaled(number, each.scale)
        return values


class Pointer(Settings):
    at: str = Field(pattern="^/")
    scale: Scale = Decimal(1)


class JsonMap(Settings):
    format: Literal[1] = 1
    protocol: Literal["json"]
    name: str
    maker: str = ""
    path: str = Field(default="/", pattern="^/")
    clock: str | None = Field(default=None, pattern="^/")
    serial: str | None = Field(default=None, pattern="^/")
    fields: dict[Quantity, Pointer] = Field(min_length=1)


def read_profile(name: str) -> RegisterMap | JsonMap:
    """A bundled one, or the path of a file."""
    is_bundled = name.lower() in BUNDLED
    text = (
        files(__package__).joinpath("data", f"{name.lower()}.toml").read_text("utf-8")
        if is_bundled
        else read_settings(Path(name))
    )
    check_format(document := parse_toml(text, name), name)
    kinds: Mapping[object, type[RegisterMap | JsonMap]] = {"modbus": RegisterMap, "json": JsonMap}
    if not (kind := kinds.get(str(document.get("protocol")).lower())):
        raise InputError.at(f"{name} protocol", 'must be "modbus" or "json"')
    return validated(kind, document, name)
