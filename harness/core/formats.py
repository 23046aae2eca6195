"""What a standard provides so that `validate` and `diff` can take its files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from gridproof.core import registry
from gridproof.core.diff import Tolerance
from gridproof.core.errors import InputError, UsageError
from gridproof.core.result import CaseResult


@dataclass(frozen=True, slots=True)
class FileOptions:
    """As the user gave them. A format ignores those that it has no use for."""

    encoding: str | None = None
    relative: float | None = None
    """The tolerance, if one was asked for."""
    timezone: str | None = None
    ambiguous: str | None = None
    dates: str | None = None
    unit: str | None = None
    currency: str | None = None
    length: str | None = None
    schema: Path | None = None

    def __post_init__(self) -> None:
        if self.relative is not None and not 0 <= self.relative < 1:
            raise UsageError(f"--tolerance must be at least 0 and less than 1, not {self.relative:g}")

    @property
    def tolerance(self) -> Tolerance:
        return Tolerance() if self.relative is None else Tolerance(self.relative, self.relative)


class Unrecognised(InputError):
    """It is of no kind that gridproof knows."""


class FileFormat(Protocol):
    """It is asked about a folder only if it has `reads_folders = True`."""

    name: str
    description: str

    def recognises(self, path: Path, options: FileOptions) -> bool: ...

    def validate(self, path: Path, options: FileOptions) -> list[CaseResult]: ...

    def diff(self, reference: Path, candidate: Path, options: FileOptions) -> list[CaseResult]: ...


def detect(path: Path, options: FileOptions) -> FileFormat:
    formats: list[FileFormat] = []
    for name in registry.names("format"):
        formats.append(registry.load("format", name))
        if (not path.is_dir() or getattr(formats[-1], "reads_folders", False)) and formats[-1].recognises(
            path, options
        ):
            return formats[-1]
    if path.is_dir():
        raise Unrecognised.at(str(path), "is a folder, and not a tree of 2030.5 resources with its tree.json")
    known = "; ".join(each.description for each in formats)
    raise Unrecognised.at(str(path), f"not a kind of file that gridproof knows. It reads: {known}")
