"""gridproof.toml."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from gridproof.inputs.documents import read_toml

DEFAULT_FILE = Path("gridproof.toml")

Seconds = Annotated[float, Field(gt=0, allow_inf_nan=False)]


class Settings(BaseModel):
    """A misspelt key is an error, since ignoring it would change a verdict silently."""

    model_config = ConfigDict(extra="forbid", frozen=True)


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
