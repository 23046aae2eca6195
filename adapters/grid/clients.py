"""DERs as IEEE 2030.5 clients of a DERMS."""

from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from hashlib import sha256
from statistics import median
from typing import Any

from gridproof.adapters.sep2.client import Client, ClientSettings
from gridproof.adapters.sep2.tls import Credentials
from gridproof.adapters.sep2.utility import PIN, mrid_for
from gridproof.core.clock import Clock
from gridproof.core.errors import Unreachable
from gridproof.core.finding import Json
from gridproof.core.target import Listen
from gridproof.standards.grid.ders import RAMP_TIME, VAR_SHARE, Modes
from gridproof.standards.sep2.identity import lfdi_text, sfdi_of
from gridproof.standards.sep2.resources import Resource, make

HEATER, BATTERY, INVERTER = "water_heater", "battery", "inverter"
_CATEGORIES = {HEATER: 1 << 3, BATTERY: 1 << 25, INVERTER: 1 << 21}
_DER_TYPES = {BATTERY: 80, INVERTER: 4}
_SUPPORTED = sum(1 << bit for bit in (2, 3, 4, 5, 6, 7, 8, 9, 20, 21, 22, 23, 24))
WATTS, VARS, VOLTS = 38, 63, 29
"""Codes of units."""


def lfdi_for(id: str) -> int:
    return int.from_bytes(sha256(f"gridproof DER {id}".encode()).digest()[:20])


@dataclass
class Member:
    """One DER, as it shows itself to the DERMS."""

    id: str
    kind: str
    rated: float
    readings: Callable[[], dict[int, float]]
    """By the code of the unit. Consumption is positive."""
    rated_wh: float = 0
    charge: Callable[[], float] = lambda: 0
    """From 0 to 1."""
    bus: str = ""
    groups: Sequence[str] = ()

    def as_json(self) -> dict[str, Json]:
        lfdi = lfdi_for(self.id)
        return {
            "id": self.id,
            "lfdi": lfdi_text(lfdi),
            "sfdi": sfdi_of(lfdi),
            "pin": PIN,
            "kind": self.kind,
            "category": _CATEGORIES[self.kind],
            "bus": self.bus,
            "groups": list(self.groups),
            "rated_w": self.rated,
            "rated_wh": self.rated_wh,
        }


def scaled(value: float) -> dict[str, int]:
    """As a 16-bit number and a power of ten."""
    power = next(each for each in range(12) if abs(value) / 10**each < 32_767)
    return {"multiplier": power, "value": round(value / 10**power)}


class _Equipment:
    def __init__(self, members: dict[int, Member]) -> None:
        self._members = members

    def information(self, lfdi: int, kind: str, now: int) -> Resource | None:
        if not (member := self._members.get(lfdi)) or member.kind == HEATER:
            return None
        limits = {
            "MaxW": scaled(member.rated),
            "MaxVA": scaled(member.rated),
            "MaxVar": scaled(member.rated * VAR_SHARE),
        }
        if member.kind == BATTERY:
            limits |= {
                "MaxChargeRateW": limits["MaxW"],
                "MaxDischargeRateW": limits["MaxW"],
                "MaxWh": scaled(member.rated_wh),
            }
        parts: dict[str, Any]
        if kind == "DERCapability":
            parts = {f"rtg{n}": v for n, v in limits.items()} | {
                "modesSupported": _SUPPORTED,
                "type": _DER_TYPES[member.kind],
            }
        elif kind == "DERSettings":
            parts = {f"set{n}": v for n, v in limits.items()} | {"setGradW": 0, "updatedTime": now - now % 86_400}
        elif kind == "DERStatus" and member.kind == BATTERY:
            minute = now - now % 60
            parts = {
                "readingTime": minute,
                "stateOfChargeStatus": {"dateTime": minute, "value": 100 * round(100 * member.charge())},
            }
        else:
            return None
        return make(kind, **parts)

    def readings(self, lfdi: int, since: int, now: int) -> list[Resource]:
        def one(unit: int, value: float) -> Resource:
            power = -1 if unit == VOLTS else 0
            type = {"accumulationBehaviour": 12, "commodity": 1, "flowDirection": 1, "uom": unit}
            return make(
                "MirrorMeterReading",
                mRID=mrid_for(unit, lfdi),
                Reading={"timePeriod": {"start": now, "duration": 0}, "value": round(value / 10**power)},
                ReadingType=type | {"kind": 0 if unit == VOLTS else 37, "powerOfTenMultiplier": power},
            )

        return [one(*each) for each in self._members[lfdi].readings().items()] if lfdi in self._members else []


class _Aggregator(Client):
    """Each of its devices has a category of its own."""

    categories: dict[int, int]

    def programs(self, lfdi: int, device: Resource | None) -> None:
        self.schedules[lfdi].category = self.categories.get(lfdi)
        super().programs(lfdi, device)


def aggregator_lfdi(credentials: Credentials | None) -> int:
    return (credentials and credentials.lfdi) or lfdi_for("")


class Clients:
    def __init__(self, by_id: dict[str, Client]) -> None:
        self._by_id = {id: (client, lfdi_for(id)) for id, client in by_id.items()}
        self._all = list(dict.fromkeys(by_id.values()))

    @property
    def offset(self) -> float:
        """Of the DERMS's time from ours."""
        return median([each.offset for each in self._all] or [0])

    @property
    def trouble(self) -> str:
        return next((each.trouble for each in self._all if each.trouble), "")

    def strangers(self) -> list[str]:
        """Those that the DERMS does not list."""
        return [id for id, (client, lfdi) in self._by_id.items() if lfdi not in client.devices]

    def modes(self, id: str, time: float) -> Modes:
        """`time` is on our clock."""
        client, lfdi = self._by_id.get(id, (None, 0))
        if not (client and (schedule := client.schedules.get(lfdi))):
            return {}
        modes = schedule.modes(now := time + client.offset)
        for held in schedule.held.values() if modes else ():
            runs = any(
                e.source == held.event.name and e.value == held.event.modes.get(m)
                for m, e in schedule.plan.at(now).items()
            )
            if runs and (ramp := held.control[f"DERControlBase.{RAMP_TIME}"]) is not None:
                modes[RAMP_TIME] = ramp
        return modes


@asynccontextmanager
async def connected(
    members: Sequence[Member],
    url: str,
    clock: Clock,
    timeout: float,
    credentials: Credentials | None = None,
    *,
    aggregated: bool = False,
    listen: Listen | None = None,
) -> AsyncIterator[Clients]:
    """Once the DERMS lists them all. With `listen`, an aggregator subscribes."""
    equipment = _Equipment(by_lfdi := {lfdi_for(each.id): each for each in members})
    if aggregated:
        settings = ClientSettings(
            url, aggregator_lfdi(credentials), is_aggregator=True, listen=listen, equipment=equipment
        )
        (aggregator := _Aggregator(settings, clock, credentials)).categories = {
            lfdi: _CATEGORIES[each.kind] for lfdi, each in by_lfdi.items()
        }
        by_id: dict[str, Client] = {each.id: aggregator for each in members}
    else:
        by_id = {
            each.id: Client(ClientSettings(url, lfdi, PIN, _CATEGORIES[each.kind], equipment=equipment), clock)
            for lfdi, each in by_lfdi.items()
        }
    async with AsyncExitStack() as stack:
        for each in dict.fromkeys(by_id.values()):
            await stack.enter_async_context(each.connected())
        clients, deadline = Clients(by_id), clock.now() + timeout
        while strangers := clients.strangers():
            if clock.now() > deadline:
                why = clients.trouble or "it does not list that device"
                raise Unreachable(f"{strangers[0]} has not joined the DERMS at {url} within {timeout:g} s: {why}")
            await clock.sleep(0.1)
        yield clients
