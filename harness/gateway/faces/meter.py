"""Any meter that gridproof reads."""

from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

from gridproof.adapters.meters.address import Address
from gridproof.adapters.meters.opening import kind_of, open_meter
from gridproof.adapters.targets import parse_target
from gridproof.core.errors import BadAnswer, Unreachable, UsageError
from gridproof.core.masking import Masker
from gridproof.core.target import Target
from gridproof.gateway.config import MeterFace
from gridproof.gateway.faces.face import Face
from gridproof.gateway.model import UNITS, Reading, Refused
from gridproof.gateway.store import Full
from gridproof.gateway.tracing import Log
from gridproof.standards.meters.reading import COUNTERS

_TIMEOUT, _LONGEST_RETRY, _PUSH_SLACK = 10, 5, 0.8


def address_of(text: str) -> Address:
    """A port need not be there yet, whatever its name."""
    return Address.of(parse_target(text) if "://" in text else Target("serial", text))


def hand_in(face: Face[Any], values: Mapping[str, Decimal], time: float) -> None:
    """Nobody waits for an acknowledgement, so what cannot be stored is lost, and counted."""
    log, time = Log().into(f"from {face.name}"), round(time, 3)
    for name in values:
        log.became(name, f"{face.name} {name}", UNITS[name], "as read, consumption positive")
    try:
        face.hub.take_readings(
            face.name, face.name, lambda: [Reading(face.name, time, time, dict(values))] * bool(values), log
        )
    except (Full, Refused) as error:
        face.ails("readings", f"readings are being lost: {error}")
    else:
        face.ails("readings")


class Metered(Face[MeterFace]):
    def prepare(self) -> None:
        address = address_of(self.settings.address)
        given = address.settings
        profile = (
            str(self.path(Path(given.meter or ""))) if (given.meter or "").lower().endswith(".toml") else given.meter
        )
        self._address = replace(
            address, settings=given.model_copy(update={"meter": profile, "pki": given.pki and self.path(given.pki)})
        )
        self._masker, self._risen = Masker(address.target.secrets), set[str]()
        self.address = self._masker.text(address.port)
        kind_of(self._address)

    async def _poll(self) -> None:
        every, due = self.settings.every, self.clock.now()
        async with open_meter(self._address, self.clock, _TIMEOUT) as meter:
            while True:
                values, now = (await meter.read()).values, self.clock.now()
                self.ails("meter")
                # A counter that drops to 0 is missing, not reset.
                self._risen |= {name for name in COUNTERS if values.get(name)}
                if now >= due or not meter.pushes:
                    hand_in(self, {name: each for name, each in values.items() if each or name not in self._risen}, now)
                    due = now + _PUSH_SLACK * every if meter.pushes else due + every * ((now - due) // every + 1)
                await self.clock.sleep(0 if meter.pushes else due - self.clock.now())

    async def _run(self) -> None:
        while True:
            try:
                await self._poll()
            except (Unreachable, BadAnswer, UsageError) as error:
                self.ails("meter", self._masker.text(str(error)))
                await self.clock.sleep(min(self.settings.every, _LONGEST_RETRY))

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with self.working(self._run):
            yield
