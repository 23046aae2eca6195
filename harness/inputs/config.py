"""gridproof.toml."""

from datetime import date, timedelta
from enum import StrEnum
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Self, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator, model_validator

from gridproof.core.errors import quoted
from gridproof.inputs.dates import parse_written_moment
from gridproof.inputs.documents import read_toml
from gridproof.inputs.text import Spellings
from gridproof.inputs.times import DAY

DEFAULT_FILE = Path("gridproof.toml")

Seconds = Annotated[float, Field(gt=0, allow_inf_nan=False)]


def _day(text: str) -> date:
    days, rest = divmod(parse_written_moment(text.strip()).wall, DAY)
    if rest:
        raise ValueError(f"{quoted(text)} has a time of day; give the date alone")
    return date(1970, 1, 1) + timedelta(days)


def _as_meant(kind: Any, given: Any) -> Any:
    """Keywords in any letter case, and dates in any spelling. Free text is left as it is."""
    origin, parts = get_origin(kind), [each for each in get_args(kind) if each not in (NoneType, ...)]
    if origin is Annotated or (origin in (Union, UnionType) and len(parts) == 1):
        return _as_meant(parts[0], given)
    if origin is dict and isinstance(given, dict):
        meant = {_as_meant(parts[0], name): _as_meant(parts[1], each) for name, each in given.items()}
        return meant if len(meant) == len(given) else given
    if origin in (list, tuple, set, frozenset) and len(parts) == 1 and isinstance(given, list):
        return [_as_meant(parts[0], each) for each in given]
    if not isinstance(given, str):
        return given
    if origin is Literal:
        return Spellings(each for each in parts if isinstance(each, str)).of(given)
    if origin is None and isinstance(kind, type) and issubclass(kind, StrEnum):
        return Spellings(kind).of(given)
    return _day(given) if kind is date else given


class Settings(BaseModel):
    """A misspelt key is an error, since ignoring it would change a verdict silently."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    @field_validator("*", mode="before")
    @classmethod
    def _as_typed(cls, given: Any, info: ValidationInfo) -> Any:
        return _as_meant(cls.model_fields[info.field_name or ""].annotation, given)


class RunSettings(Settings):
    seed: int | None = None
    timeout: Seconds | None = None
    strict: bool = False
    baseline: Path | None = None


class TargetSettings(Settings):
    url: str | None = None
    command: str | None = None
    file: Path | None = None
    timeout: Seconds | None = None
    operator: str | None = None
    listen: str | None = None
    options: dict[str, Any] = {}
    worker: str | None = None
    token_env: str | None = None
    token_file: Path | None = None
    headers: dict[str, str] = {}
    headers_env: dict[str, str] = {}
    verify_tls: bool = True
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None

    @property
    def places(self) -> int:
        return sum(each is not None for each in (self.url, self.command, self.file))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.places > 1 or not (self.places or self.listen):
            raise ValueError("needs either url or command or file, or listen for a client")
        if self.token_env and self.token_file:
            raise ValueError("has both token_env and token_file")
        if self.key_file and not self.cert_file:
            raise ValueError("has key_file without cert_file")
        if any(name.lower() in ("authorization", "cookie") for name in self.headers):
            raise ValueError("has a secret in headers; use token_env, token_file or headers_env")
        return self


class Config(Settings):
    format: Literal[1] = 1
    run: RunSettings = RunSettings()
    targets: dict[str, TargetSettings] = {}
    suites: dict[str, dict[str, Any]] = {}


def read_config(path: Path | None) -> tuple[Config, Path]:
    """The named file, else gridproof.toml if there is one; and the folder that its paths are relative to."""
    if path is None and not DEFAULT_FILE.exists():
        return Config(), Path()
    path = path or DEFAULT_FILE
    return read_toml(Config, path), path.parent
