"""Readings in the historian, as the series METER/QUANTITY."""

import asyncio
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from gridproof.adapters.mv.historian import open_historian
from gridproof.core.clock import in_flight
from gridproof.core.files import check_outputs
from gridproof.gateway.config import HistorianFace
from gridproof.gateway.faces.face import Face
from gridproof.gateway.model import UNITS, Cargo, Reading
from gridproof.gateway.store import Parcel, unpacked
from gridproof.gateway.tracing import Log


class ToHistorian(Face[HistorianFace]):
    def prepare(self) -> None:
        self.address = str(self.path(self.settings.path))
        check_outputs([self.path(self.settings.path)], [self.path(self.hub.config.store)])

    def carried(self, reading: Reading, log: Log) -> dict[str, Reading]:
        for name in reading.values:
            log.became(name, self._series(reading, name), UNITS[name], "consumption positive")
        return {reading.meter: reading}

    def _series(self, reading: Reading, name: str) -> str:
        """An interval would take the place of the instants within it."""
        return f"meters/{reading.meter}/{name}" + "/mean" * (
            reading.end > reading.start and not name.endswith(("_wh", "_max", "_min"))
        )

    def _write(self, readings: Sequence[Reading]) -> None:
        series = defaultdict[str, dict[float, tuple[float, float, float]]](dict)
        for each in readings:
            for name, value in each.values.items():
                series[self._series(each, name)][each.end] = each.start, each.end, float(value)
        # It is opened each time, since the daily job may hold it for long.
        with open_historian(self.path(self.settings.path)) as historian, historian.transaction():
            for name, points in series.items():
                historian.put(name, *np.array(sorted(points.values())).T)

    async def deliver(self, cargo: Cargo, parcels: Sequence[Parcel]) -> None:
        with in_flight(self.clock):
            await asyncio.to_thread(self._write, [unpacked(Reading, each.body) for each in parcels])
