"""Readings in files of usage XML or Green Button: one for each meter and day in UTC."""

import os
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote

from gridproof.core.errors import GridproofError
from gridproof.core.files import check_outputs, replacing
from gridproof.gateway.config import DAY, FilesFace
from gridproof.gateway.faces.face import Face, Rejected
from gridproof.gateway.mappings import usage as mapping
from gridproof.gateway.model import AMOUNTS, Cargo, Reading
from gridproof.gateway.store import Parcel, unpacked
from gridproof.gateway.tracing import Log, moment
from gridproof.inputs.times import SECOND
from gridproof.inputs.zones import NamedZone
from gridproof.standards.usage import model as u
from gridproof.standards.usage.conversion import as_usages
from gridproof.standards.usage.greenbutton.writing import green_button
from gridproof.standards.usage.xml_out import usage_xml

_BEFORE = 20
"""Readings of earlier days, among which is each register's last."""


class _Files(Face[FilesFace]):
    """The store keeps the readings, and a file is written anew from them. So a repeat changes nothing."""

    suffix: str
    of_instants: tuple[str, ...] = ()
    shortest = 1

    def text(self, data: u.UsageData, instants: list[u.Measurement]) -> Iterable[str]:
        raise NotImplementedError

    def prepare(self) -> None:
        self.address = str(self.path(self.settings.folder))
        check_outputs([self.path(self.settings.folder) / f"day{self.suffix}"])

    def carried(self, reading: Reading, log: Log) -> dict[str, Reading]:
        kinds = (*AMOUNTS, "real_power") if reading.end > reading.start else (*mapping.REGISTERS, *self.of_instants)
        for name in reading.values:
            if name in kinds:
                how = "the difference of each two" if name in mapping.REGISTERS else "as it is"
                log.became(
                    name,
                    "an instant" if name in self.of_instants and reading.end == reading.start else "an interval",
                    "",
                    f"{how}; export is negative",
                )
            else:
                log.dropped(name, "this form has no place for it")
        values = {name: each for name, each in reading.values.items() if name in kinds}
        return {reading.meter: replace(reading, values=values)} if values else {}

    def _file(self, meter: str, day: str) -> Path:
        return self.path(self.settings.folder) / quote(meter, safe=" ")[:200] / f"{day}{self.suffix}"

    async def deliver(self, cargo: Cargo, parcels: Sequence[Parcel]) -> None:
        with self.store.transaction():
            for parcel, reading in ((each, unpacked(Reading, each.body)) for each in parcels):
                meter, day = quote(reading.meter, safe=""), moment(reading.start)[:10]
                if not (until := self.store.recall(float, self.name, f"day/{meter}/{day}")):
                    if (path := self._file(reading.meter, day)).exists():
                        raise Rejected(f"{path} has readings that the store has not, and is left as it is")
                    until = max(reading.start // DAY * DAY, self.clock.now()) + DAY
                    self.store.keep(self.name, f"day/{meter}/{day}", float(until), until)
                self.store.keep(
                    self.name, f"reading/{meter}/{day}/{reading.start:015.3f}/{parcel.number:015}", reading, until
                )
                self.store.keep(self.name, f"stale/{meter}/{day}", reading.meter)

    def _write(self, key: str, meter: str) -> None:
        quoted, _, day = key.partition("/")
        readings = list(self.store.every(Reading, self.name, f"reading/{key}/").values())
        earlier = self.store.before(Reading, self.name, f"reading/{quoted}/", f"reading/{key}", _BEFORE)
        lasts = ([e for e in earlier if name in e.values][-1:] for name in mapping.REGISTERS)
        counts = [
            replace(e, values={name: e.values[name]})
            for name, last in zip(mapping.REGISTERS, lasts, strict=True)
            for e in last
        ]
        amounts = mapping.amounts([*counts, *readings], shortest=self.shortest)
        series = [u.Series(u.Sensor(meter, flow=flow), u.WH, each) for flow, each in amounts.items()]
        if series or (self.of_instants and mapping.instants(readings)):
            with replacing(self._file(meter, day)) as file:
                data = u.UsageData(name=meter, zone=NamedZone("UTC"), series=series)
                file.write("".join(self.text(data, mapping.instants(readings))).encode())
                file.flush()
                os.fsync(file.fileno())
        self.store.forget(self.name, f"stale/{key}")

    def flush(self) -> None:
        why = ""
        for key, meter in self.store.every(str, self.name, "stale/").items():
            try:
                self._write(key, meter)
            except GridproofError as error:
                why = str(error)
        self.ails("files", why)

    async def _run(self) -> None:
        while True:
            self.flush()
            await self.clock.sleep(self.settings.every)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        try:
            async with self.working(self._run):
                yield
        finally:
            self.flush()


class UsageFiles(_Files):
    suffix, of_instants = ".xml", mapping.OF_INSTANTS

    def text(self, data: u.UsageData, instants: list[u.Measurement]) -> Iterable[str]:
        usages = list(as_usages(data).usages)
        first = usages.pop(0) if usages and not usages[0].sensor.flow else u.Usage(u.Sensor(data.name), [])
        first = replace(first, measurements=sorted([*first.measurements, *instants], key=lambda each: each[:2]))
        return usage_xml(replace(data, series=(), usages=[first] * bool(first.measurements) + usages))


class GreenButtonFiles(_Files):
    suffix, shortest = ".espi", SECOND

    def text(self, data: u.UsageData, instants: list[u.Measurement]) -> Iterable[str]:
        return green_button(data)[1]
