"""The files that a run writes as it goes."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from fnmatch import fnmatchcase
from pathlib import Path
from typing import IO

import numpy as np

from gridproof.adapters.grid.logs import FILES, Log, csv_line, open_log
from gridproof.core.errors import InputError, UsageError
from gridproof.core.files import write_text
from gridproof.core.finding import Json
from gridproof.inputs.delimited import guarded
from gridproof.simulation.grid.assignment import buses_at
from gridproof.simulation.grid.setting import Setting
from gridproof.standards.grid.network import Ints, Network, Phasors

SERVICES, OPERATIONS, ASSIGNMENT, DEVICES = "OutputtoGSP.xml", "operations.csv", "assignment.csv", "devices.json"
_MOST_ALERTS = 200


def _chosen(setting: Setting, network: Network, ids: Sequence[str]) -> Ints:
    wanted, place = setting.scenario.log, f"{setting.name} log"
    buses = {bus for each in wanted.buses for bus in buses_at(each, network, setting.topology, f"{place}.buses")}

    def is_named(*names: str) -> bool:
        return any(fnmatchcase(name.lower(), pattern.lower()) for pattern in wanted.equipment for name in names)

    chosen = [
        number
        for number, each in enumerate(network.points)
        if (not wanted.types or each.type in wanted.types)
        and (not wanted.buses or each.bus in buses)
        and (not wanted.equipment or is_named(each.equipment, ids[each.der_em] if each.der_em >= 0 else ""))
    ]
    if not chosen:
        raise InputError.at(place, "its types, buses and equipment leave no measurement")
    return np.array(chosen, np.intp)


class Journal:
    """Without a folder, it writes nothing."""

    def __init__(self, folder: Path | None, announce: Callable[[str], None]) -> None:
        self.folder, self._announce = folder, announce
        self.alerts: list[tuple[int, str]] = []
        """The first of them."""
        self.time = 0
        self._operations: IO[str] | None = None
        self._log: Log | None = None
        self._early: list[str] = []

    def say(self, kind: str, text: str) -> None:
        line = csv_line([self.time, kind, guarded(text)])
        if self._operations:
            self._operations.write(line)
        elif self.folder:
            self._early.append(line)

    def alert(self, text: str) -> None:
        self.alerts += [(self.time, text)] * (len(self.alerts) < _MOST_ALERTS)
        self._announce(text)
        self.say("alert", text)

    def roster(self, roster: dict[str, Json]) -> None:
        if self.folder:
            write_text(self.folder / DEVICES, json.dumps({"format": 1, **roster}, indent=1) + "\n")

    def measured(self, values: Phasors) -> None:
        if self._log and not (self.time - self._first) % self._every:
            self._log.write(self.time, values)

    @contextmanager
    def kept(self, setting: Setting, network: Network, ids: Sequence[str]) -> Iterator[None]:
        wanted, chosen = setting.scenario.log, _chosen(setting, network, ids)
        self._first, self._every = setting.scenario.start + 1, wanted.every
        try:
            with ExitStack() as stack:
                if folder := self.folder:
                    rows = (
                        [*map(guarded, (e.name, e.bus, "".join(e.phases), id))]
                        for e, id in zip(network.der_ems, ids, strict=True)
                    )
                    write_text(folder / ASSIGNMENT, map(csv_line, [["der_em", "bus", "phases", "der_id"], *rows]))
                    self._operations = stack.enter_context((folder / OPERATIONS).open("w", 1, "utf-8", "replace", ""))
                    self._operations.writelines(["time,kind,text\n", *self._early])
                if folder and wanted.form != "none":
                    self._log = stack.enter_context(
                        open_log(folder / FILES[wanted.form], wanted.form, network, chosen, ids)
                    )
                yield
        except OSError as error:
            raise UsageError(f"cannot write in {self.folder}: {error.strerror or error}") from error
        finally:
            self._operations = self._log = None
