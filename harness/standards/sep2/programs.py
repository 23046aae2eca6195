"""Programs and events as the timeline sees them, whatever resources they came in."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from math import inf
from typing import Any

from gridproof.core.finding import Json
from gridproof.standards.sep2.resources import Resource, make
from gridproof.standards.sep2.structure import CURVE_MODES, parts_of

Modes = Mapping[str, Json]
"""By the name of the element. A curve stands in the place of its link."""
LOAD = "load"
"""The one mode of a load control: all its settings together."""
RECEIPT, OUTCOMES = 1, 2
"""The bits of responseRequired."""
CANCELLED, CANCELLED_RANDOMLY = 2, 3
_OF_LOAD = "ApplianceLoadReduction", "DutyCycle", "loadShiftForward", "Offset", "SetPoint", "TargetReduction"
_OF_CURVE = "CurveData", "curveType", "xMultiplier", "yMultiplier", "yRefType"


@dataclass(frozen=True)
class Event:
    name: str
    start: int
    duration: int
    modes: Modes
    created: int = 0
    mrid: int = 0
    known_at: float = -inf
    """When the client learnt of it."""
    cancelled_at: float = inf
    """When the client learnt that it was cancelled."""
    cancelled_randomly: bool = False
    randomize_start: int = 0
    randomize_duration: int = 0
    asks: int = RECEIPT | OUTCOMES
    category: int | None = None

    @property
    def end(self) -> int:
        return self.start + self.duration


@dataclass(frozen=True)
class Program:
    name: str
    primacy: int
    events: Sequence[Event] = ()
    default: Modes = field(default_factory=dict)
    mrid: int = 0
    of_loads: bool = False


def modes_in(control: Resource, curve_at: Callable[[str], Resource | None]) -> dict[str, Json]:
    """Of a DERControl, a DefaultDERControl or an EndDeviceControl."""
    plain = control.plain()
    if control.kind == "EndDeviceControl":
        return {LOAD: {name: plain[name] for name in _OF_LOAD if name in plain}}
    base = control["DERControlBase"] or make("DERControlBase")
    modes = {name: value for name, value in base.plain().items() if name.startswith("opMod")}
    for name in modes.keys() & set(CURVE_MODES):
        curve = curve_at(base[name].href)
        modes[name] = curve and {key: value for key, value in curve.plain().items() if key in _OF_CURVE}
    return modes | {name: value for name, value in plain.items() if name.startswith("set")}


def control_parts(modes: Modes, place_curve: Callable[[Mapping[str, Any]], str]) -> dict[str, Any]:
    """The reverse of `modes_in`. `place_curve` gives a curve its href."""
    given: dict[str, Any] = dict(modes)
    if LOAD in given:
        return {"drProgramMandatory": False, "loadShiftForward": False, **given[LOAD]}
    base = {n: place_curve(v) if n in CURVE_MODES else v for n, v in given.items() if n.startswith("opMod")}
    if unknown := base.keys() - (parts_of("DERControlBase") or {}).keys():
        raise KeyError(min(unknown))
    return {"DERControlBase": base} | {name: value for name, value in given.items() if name not in base}


def event_of(control: Resource, curve_at: Callable[[str], Resource | None]) -> Event:
    status = control["EventStatus.currentStatus"]
    return Event(
        control["description"] or f"{control['mRID'] or 0:X}",
        control["interval.start"] or 0,
        control["interval.duration"] or 0,
        modes_in(control, curve_at),
        control["creationTime"] or 0,
        control["mRID"] or 0,
        cancelled_at=control["EventStatus.dateTime"] or 0 if status in (CANCELLED, CANCELLED_RANDOMLY) else inf,
        cancelled_randomly=status == CANCELLED_RANDOMLY,
        randomize_start=control["randomizeStart"] or 0,
        randomize_duration=control["randomizeDuration"] or 0,
        asks=control["responseRequired"] or 0,
        category=control["deviceCategory"],
    )


def _amount(given: Json) -> Decimal | None:
    """163 tens are 1630 ones."""
    value, power = (given.get("value"), given.get("multiplier")) if isinstance(given, Mapping) else (None, None)
    return Decimal(value).scaleb(power) if isinstance(value, int) and power in range(-128, 128) else None  # type: ignore[arg-type]


def has(actual: Json, expected: Json) -> bool:
    """Whether a mode is as expected. It may have more parts."""
    if (amount := _amount(expected)) is not None:
        return _amount(actual) == amount
    if isinstance(expected, Mapping):
        return isinstance(actual, Mapping) and all(has(actual.get(name), each) for name, each in expected.items())
    if isinstance(expected, list):
        return isinstance(actual, list) and len(actual) == len(expected) and all(map(has, actual, expected))
    return actual == expected
