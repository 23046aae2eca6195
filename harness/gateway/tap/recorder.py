"""Writes down what a tap hears, and has it judged. Nothing that goes wrong here stops the traffic."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from gridproof.core.errors import UsageError
from gridproof.core.files import STANDARD_OUTPUT, check_outputs
from gridproof.core.finding import Finding
from gridproof.gateway.tap.judging import Judge
from gridproof.gateway.tap.records import Record, head_line, line_of, masked


class Recorder:
    def __init__(self, path: Path, protocol: str, show: Callable[[Finding], None]) -> None:
        self._path, self._protocol, self._show, self.judge = path, protocol, show, Judge(protocol)
        self.file: IO[str] | None = None
        self.trouble = ""

    def _write(self, line: str) -> None:
        """A whole line at a time, so that a kill costs at most the last."""
        try:
            if not self.file:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                self.file = self._path.open("x", encoding="ascii", buffering=1)
                self.file.write(head_line(self._protocol))
            self.file.write(line)
        except OSError as error:
            self.trouble = f"cannot write {self._path}: {error.strerror}"

    def begin(self) -> None:
        self._write("")
        if self.trouble:
            raise UsageError(self.trouble)

    def hear(self, record: Record) -> None:
        self._write(line_of(record := masked(self._protocol, record)))
        try:
            for each in self.judge.hear(record):
                self._show(each)
        except Exception as error:
            self.trouble = f"gridproof itself failed on record {self.judge.count}: {error!r}"


@contextmanager
def recording(path: Path, protocol: str, show: Callable[[Finding], None]) -> Iterator[Recorder]:
    check_outputs([path])
    if path == STANDARD_OUTPUT or path.exists():
        raise UsageError(f"-o names a new file, and {path} is not one")
    recorder = Recorder(path, protocol, show)
    try:
        yield recorder
    finally:
        with suppress(OSError):
            if recorder.file:
                recorder.file.close()
