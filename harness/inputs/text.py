"""Bytes to text, for every file that a person may have saved."""

import codecs
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from gridproof.core.errors import InputError, UsageError

MEGABYTE = 1024 * 1024
MAX_BYTES = 1024 * MEGABYTE
NAME_THE_ENCODING = "save the file as UTF-8, or name its encoding where the command can, as by --encoding cp1252"

# UTF-32's marks come first, since one of them begins like UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = "\u200b\u200e\u200f\ufeff"


def _read(path: Path, size: int) -> bytes:
    try:
        with path.open("rb") as file:
            pieces = []  # read(size) would reserve all of `size` before it saw how short the file is
            while size > 0 and (piece := file.read(min(size, 16 * MEGABYTE))):
                pieces.append(piece)
                size -= len(piece)
            return b"".join(pieces)
    except OSError as error:
        raise InputError.at(str(path), f"cannot be read: {error.strerror or error}") from error


def check_size(size: int, limit: int, place: str) -> None:
    if size > limit:
        raise InputError.at(place, f"is larger than the limit of {limit / MEGABYTE:g} MB")


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    if path.is_file():
        check_size(path.stat().st_size, limit, str(path))
    data = _read(path, limit + 1)
    check_size(len(data), limit, str(path))
    return data


def read_head(path: Path) -> bytes:
    """Enough of a file to tell what kind it is."""
    return _read(path, 65_536)


def encoding_of(data: bytes, stated: str | None) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:64]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[0::2], "utf-16-be")):
        if len(head) >= 4 and zeros.count(0) > 0.8 * len(zeros):
            return encoding
    return stated or "utf-8"


def glimpse(data: bytes) -> str:
    """The start of some bytes as text, good enough to tell their kind and for nothing else."""
    return data[:65_536].decode(encoding_of(data, None), "replace").lstrip("\ufeff \t\r\n")


def decode(data: bytes, place: str, encoding: str | None = None, advice: str = NAME_THE_ENCODING) -> str:
    """Follows a byte-order mark, else `encoding`, else UTF-8. A code page is never guessed."""
    chosen = encoding_of(data, encoding)
    try:
        text = data.decode(chosen)
    except LookupError as error:
        raise UsageError(f"no encoding is called {encoding!r}") from error
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(chosen, "replace").count("\n") + 1
        raise InputError.at(
            f"{place} line {line}", f"byte 0x{data[error.start]:02x} is not {chosen}; {advice}"
        ) from error
    return text.lstrip("\ufeff").rstrip("\x1a")


def read_text(path: Path, encoding: str | None = None, limit: int = MAX_BYTES) -> str:
    return decode(read_bytes(path, limit), str(path), encoding)


def read_settings(path: Path) -> str:
    """A small file that configures a run. No flag names its encoding."""
    return decode(read_bytes(path, MEGABYTE), str(path), advice="save the file as UTF-8")


def tidy(text: str) -> str:
    """Text as it looks: no padding, one kind of space, one spelling of each accent."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\xa0", " ").strip().strip(_INVISIBLE)
    return text.strip().rstrip("\x00")


def key(text: str) -> str:
    """For matching headers and keywords: `Real uncertainty`, `real_uncertainty` and `RealUncertainty` are one."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


class Spellings:
    """Names that someone may type in another letter case."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        self._by_case: dict[str, set[str]] = {}
        for name in names:
            self._by_case.setdefault(name.casefold(), set()).add(name)

    def of(self, name: str) -> str:
        """The known name that is meant; or `name` itself, where there is none or more than one."""
        alike = self._by_case.get(name.casefold(), ())
        return next(iter(alike)) if len(alike) == 1 else name
