"""What passes through the gateway, in the terms of no one standard. Consumption is positive."""

from dataclasses import dataclass, field
from decimal import Decimal
from enum import StrEnum
from hashlib import sha256
from math import inf
from typing import Any, NamedTuple

from gridproof.core.errors import GridproofError
from gridproof.standards.meters.reading import COUNTERS
from gridproof.standards.meters.reading import UNITS as OF_METERS

AMOUNTS = "delivered_wh", "received_wh", "net_wh"
"""Energy over the interval of a reading, where `import_wh` and `export_wh` are registers."""
UNITS = OF_METERS | dict.fromkeys(AMOUNTS, "Wh")
UNITS |= {name + each: unit for name, unit in OF_METERS.items() if name not in COUNTERS for each in ("_max", "_min")}
LOAD_UP, LEVELS = -1, range(-1, 4)
LATEST = 32_503_680_000


class Refused(GridproofError):
    """It cannot be expressed, so the sender is told and nothing is passed on."""


class Cargo(StrEnum):
    EVENT = "event"
    READING = "reading"
    RESPONSE = "response"


class Kind(StrEnum):
    LEVEL = "level"
    """0 is normal, 1 to 3 shed ever more, and -1 asks for more use."""
    DUTY = "duty"
    """The share of the time for which a load may run."""
    PRICE = "price"
    POWER = "power"
    REACTIVE = "reactive"
    CHANGE = "change"
    """Of power, from what it would have been."""
    MODE = "mode"
    """Settings of a DER that have no plainer form."""


SHARED = Kind.POWER, Kind.REACTIVE, Kind.CHANGE
"""These are for all that is behind the gateway together."""


class Step(NamedTuple):
    duration: int | None
    """None has no end."""
    value: float


@dataclass(frozen=True)
class Signal:
    kind: Kind
    steps: tuple[Step, ...]
    currency: str = ""
    settings: dict[str, Any] = field(default_factory=dict)
    """By 2030.5's names: all of a mode, or the details of a level."""
    device_classes: tuple[str, ...] = ()

    def spans(self, start: float) -> list[tuple[float, float, float]]:
        """The start, the end and the value of each step."""
        return [(start, start := start + (each.duration or inf), each.value) for each in self.steps]


@dataclass(frozen=True, kw_only=True)
class Event:
    """Each version is the whole event."""

    id: str
    """The face that it came by, a slash, and its id there."""
    version: int = 0
    start: int
    duration: int | None
    signals: tuple[Signal, ...]
    priority: int | None = None
    """1 is the highest, and None the lowest."""
    start_spread: int = 0
    """Each device starts at a random time up to this much later."""
    duration_spread: int = 0
    is_cancelled: bool = False
    ends_gradually: bool = False
    is_test: bool = False
    is_default: bool = False
    """It has no times, and holds wherever no event does."""
    resources: tuple[str, ...] = ()
    groups: tuple[str, ...] = ()
    program: str = ""
    ramp_up: int | None = None
    created: int | None = None

    @property
    def over_at(self) -> float:
        return self.start + (self.duration or inf) + self.start_spread + max(self.duration_spread, 0)

    @property
    def rank(self) -> tuple[float, int, int, str]:
        """The least wins: by priority, then the one that was made last, or else that began first."""
        return self.priority or inf, -(self.created or 0), self.start, self.id

    @property
    def face(self) -> str:
        return self.id.partition("/")[0]

    def draw(self, device: str) -> tuple[float, float]:
        """A device's delay and lengthening, the same after a restart."""
        digest = sha256(f"{device}/{self.id}".encode()).digest()
        first, second = (int.from_bytes(digest[at : at + 4]) / 2**32 for at in (0, 4))
        return round(first * self.start_spread), round(second * self.duration_spread)


@dataclass(frozen=True)
class Reading:
    meter: str
    start: float
    end: float
    """An instant ends when it starts. Over an interval, a power or a voltage is the mean."""
    values: dict[str, Decimal]

    @property
    def id(self) -> str:
        figures = sorted((name, f"{value.normalize():f}") for name, value in self.values.items())
        return sha256(repr((self.meter, float(self.start), float(self.end), figures)).encode()).hexdigest()[:24]


class Status(StrEnum):
    RECEIVED = "received"
    STARTED = "started"
    COMPLETED = "completed"
    OPTED_OUT = "opted out"
    OPTED_IN = "opted in"
    REFUSED = "refused"
    FAULT = "fault"
    """Of a device, apart from any event."""


@dataclass(frozen=True)
class Response:
    event: str
    status: Status
    time: float
