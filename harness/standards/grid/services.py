"""A request for a grid service, and the file in which a DERMS gets it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from gridproof.inputs.text import key
from gridproof.inputs.xml import escaped

Curve = tuple[tuple[float, float], ...]
UNDEFINED, WHOLE_FEEDER = "Undefined", 0
ABSOLUTE = 10**8
"""An interval_start from here on is a time, and not a delay."""


class Kind(StrEnum):
    """Each has the service_type that gridproof writes."""

    ENERGY = "energy"
    PEAK = "demand"
    RESERVE = "reserve"
    VOLTAGE = "voltvar"
    FREQUENCY = "frequency"
    BLACKSTART = "blackstart"

    @property
    def label(self) -> str:
        return self.name.lower()

    @property
    def has_curve(self) -> bool:
        return self in (Kind.VOLTAGE, Kind.FREQUENCY)


_KINDS = {spelling: each for each in Kind for spelling in (each.value, each.label)} | {
    "energyschedule": Kind.ENERGY,
    "voltagemanagement": Kind.VOLTAGE,
    "frequencyresponse": Kind.FREQUENCY,
}
VOLT_VAR: Curve = (0.92, 0.44), (0.98, 0), (1.02, 0), (1.08, -0.44)
"""The default of IEEE 1547's category B."""


def frequency_curve(nominal: float) -> Curve:
    """Nothing within 0.05 Hz, and all at 0.5 Hz."""
    return tuple((round(nominal + off, 3), y) for off, y in ((-0.5, 1.0), (-0.05, 0.0), (0.05, 0.0), (0.5, -1.0)))


class Feedback(NamedTuple):
    """What the operator sees of a service. Powers are changes in consumption."""

    time: int
    requested: float
    delivered: float
    min_voltage: float
    max_voltage: float
    frequency: float


@dataclass(frozen=True)
class Service:
    """The fields are the elements of the file."""

    service_name: str = UNDEFINED
    service_type: str = UNDEFINED
    group_id: int = WHOLE_FEEDER
    start_time: int | None = None
    """When it is posted. The older output leaves it out."""
    interval_start: int = 0
    interval_duration: int = 0
    power: float = 0
    ramp: float = 0
    price: float = 0
    curve: Curve = ()
    feedback: Feedback | None = None

    @property
    def kind(self) -> Kind | None:
        return _KINDS.get(key(self.service_type))

    @property
    def begin(self) -> int:
        return self.interval_start + (0 if self.interval_start >= ABSOLUTE else self.start_time or 0)

    @property
    def end(self) -> int:
        return self.begin + self.interval_duration

    @property
    def change(self) -> float:
        """Of consumption, for the kinds that state one."""
        return self.power if self.kind is Kind.ENERGY else -abs(self.power)


def number_text(value: float) -> str:
    return str(int(value)) if value == int(value) else repr(float(value))


def _lines(service: Service, *, timed: bool) -> Iterator[str]:
    def element(name: str, value: str | float) -> str:
        text = escaped(value).replace("&quot;", '"') if isinstance(value, str) else number_text(value)
        return f"<{name}>{text}</{name}>"

    for x, y in service.curve:
        yield from ("<CurveData>", element("xvalue", x), element("yvalue", y), "</CurveData>")
    if service.feedback:
        yield from ("<feedback>", *map(element, Feedback._fields, service.feedback), "</feedback>")
    for name, value in sorted(vars(service).items()):
        if name not in ("curve", "feedback") and value is not None and (timed or name != "start_time"):
            yield element(name, value)


def services_text(services: Iterable[Service], form: int = 2024) -> str:
    """OutputtoGSP.xml. The form of 2023 has no declaration, no start_time and no final newline."""
    lines = ["<services>"]
    for number, each in enumerate(services, 1):
        lines += [f"<service{number}>", *_lines(each, timed=form == 2024), f"</service{number}>"]
    text = "\n".join([*lines, "</services>"])
    return f'<?xml version="1.0" ?>\n{text}\n' if form == 2024 else text
