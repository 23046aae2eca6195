"""The DER-Ss that read files."""

from collections.abc import Iterator, Mapping
from heapq import merge
from math import nan
from pathlib import Path
from typing import Any, Literal

import numpy as np

from gridproof.core.errors import InputError
from gridproof.inputs.config import Settings
from gridproof.inputs.documents import validated
from gridproof.inputs.sources import Source
from gridproof.inputs.text import MEGABYTE, read_bytes
from gridproof.simulation.grid.sources import Context, DerSource, Input, Now, Powers
from gridproof.standards.grid.network import Phasors
from gridproof.standards.grid.recordings import HEATER_FILE, History, heater_power

_PATIENCE = 10
"""The steps for which a heater's file may be unreadable before there is an alert."""


class FileSettings(Settings):
    path: Path


class HistorySettings(FileSettings):
    blanks: Literal["hold", "zero"] = "hold"


def _files(path: Path, context: Context) -> list[Path]:
    """The file, or those of the folder."""
    if not (path := context.folder / path).is_dir():
        return [path]
    return sorted(
        each for each in path.iterdir() if each.name.lower().endswith((".csv", ".csv.gz")) and each.name[0] != "."
    )


class Historical(DerSource):
    is_dispatched = False

    def __init__(self, settings: Mapping[str, Any], context: Context, place: str) -> None:
        super().__init__(settings, context, place)
        given = validated(HistorySettings, settings, place)
        self._holds = given.blanks == "hold"
        self._files = [History(Source(each, encoding=context.encoding)) for each in _files(given.path, context)]
        if not self._files:
            raise InputError.at(f"{place}.path", f"{given.path} has no CSV file")
        self.inputs = [each for file in self._files for each in file.inputs]
        self._changes = self.changes()
        self._next: tuple[int, Phasors] | None = None
        self._is_used, self._is_taken = False, True

    def changes(self) -> Iterator[tuple[int, Phasors]]:
        """The time of each row, with the power of every input from then on."""

        def rows(file: History, at: int) -> Iterator[tuple[int, int, Any]]:
            return ((row.time, at, row) for row in file.rows())

        power, starts = np.full(len(self.inputs), nan, complex), np.cumsum([0, *(len(e.inputs) for e in self._files)])
        for time, at, row in merge(*map(rows, self._files, starts.tolist())):
            part = (power := power.copy())[at : at + len(row.watts)]
            for held, values in ((part.real, row.watts), (part.imag, row.vars)):
                held[:] = np.where(np.isnan(values), held if self._holds else 0, values)
            yield time, power

    def step(self, now: Now) -> Powers | None:
        found, context = None, self.context
        if self._is_taken:
            self._next, self._is_taken = next(self._changes, None), False
        while self._next and self._next[0] <= now.time:
            time, found = self._next
            self._is_used |= time >= context.start
            if time == now.time:  # the next row is read in its turn, so that a bad one costs no good step
                self._is_taken = True
                break
            self._next = next(self._changes, None)
        if now.time == context.start + context.duration and not self._is_used:
            context.alert(f"{self.place} has no row from {context.start} to {now.time}, the time of the run")
        return None if found is None else Powers(found)


class HeaterFiles(DerSource):
    """Another program rewrites them. What is read in the middle of that is passed over, and the last value holds."""

    def __init__(self, settings: Mapping[str, Any], context: Context, place: str) -> None:
        super().__init__(settings, context, place)
        path = validated(FileSettings, settings, place).path
        if not (context.folder / path).exists():
            raise InputError.at(f"{place}.path", f"{context.folder / path} does not exist")
        named = [(each, found) for each in _files(path, context) if (found := HEATER_FILE.fullmatch(each.name))]
        if not named:
            raise InputError.at(f"{place}.path", f"{path} has no file named as DER<id>_Bus<bus>.csv")
        self._paths = [each for each, _ in named]
        self.inputs = [Input(found[1], found[2], str(each)) for each, found in named]
        self._seen: list[bytes | None] = [None] * len(named)
        self._failures, self._power = [0] * len(named), np.full(len(named), nan, complex)

    def _read(self, number: int) -> None:
        before, self._seen[number] = self._seen[number], None
        self._seen[number] = data = read_bytes(path := self._paths[number], MEGABYTE)
        if data == before and data.endswith(b"\n") and not self._failures[number]:
            return
        power = complex(*heater_power(data, str(path)))
        # P,45 may be the start of P,4500. Without a line end, it counts once a second look finds it the same.
        if data.endswith(b"\n") or data == before or (before is None and np.isnan(self._power[number])):
            self._power[number] = power

    def step(self, now: Now) -> Powers:
        for number in range(len(self._paths)):
            try:
                self._read(number)
                self._failures[number] = 0
            except InputError as error:
                self._failures[number] += 1
                if self._failures[number] == min(_PATIENCE, self.context.duration):
                    self.context.alert(f"{error}; its last power holds")
        return Powers(self._power)
