"""OpenADR's reports."""

import math
from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal

from gridproof.gateway.mappings.openadr_events import SCALES
from gridproof.gateway.model import AMOUNTS, LATEST, UNITS, Reading, Refused
from gridproof.gateway.tracing import Log
from gridproof.standards.openadr2 import parts as p

OTHER = "x-READINGS"
"""For what TELEMETRY_USAGE may not hold."""
_DIRECT, _KEPT = "Direct Read", 86_400
_UNITS = {
    "real_power": p.watts(),
    "reactive_power": p.Unit("powerReactive", "ReactivePower", "VAR", hertz=60, voltage=240, ac=True),
    "apparent_power": p.Unit("powerApparent", "ApparentPower", "VA", hertz=60, voltage=240, ac=True),
    "volts": p.Unit("voltage", "Voltage", "V"),
    "amps": p.Unit("current", "Current", "A"),
    "frequency": p.Unit("frequency", "Frequency", "Hz"),
}
_QUANTITIES = {unit.name: name for name, unit in _UNITS.items()}
_UNITS |= dict.fromkeys((*AMOUNTS, "import_wh"), p.watt_hours())
EXPRESSED = tuple(_UNITS)
_MEASURED = "usage", "reading", "demand"


def quantity_at(point: p.Point) -> tuple[str, int] | None:
    """And the power of ten. None for a forecast, a baseline, a status or a unit that the gateway lacks."""
    unit = point.unit
    if not unit or point.type not in _MEASURED or (unit.scale or "none") not in SCALES:
        return None
    if point.reading_type not in (_DIRECT, "Net", "Mean", "Summed", "RMS") or unit.units == "J/s":
        return None
    energy = {"usage": "net_wh", "reading": "import_wh"}.get(point.type) if unit.name == "energyReal" else None
    return (name, SCALES[unit.scale or "none"]) if (name := energy or _QUANTITIES.get(unit.name)) else None


def meters_in(offer: p.Report, client: str) -> dict[str, str]:
    """By rID. A meter is a resource of the VEN, unless that has one quantity twice."""
    points = [(each, found[0]) for each in offer.points if (found := quantity_at(each))]
    names = [".".join([client, *(e.source.resource_ids[:1] if e.source else ())]) for e, _ in points]
    pairs = [(name, quantity) for name, (_, quantity) in zip(names, points, strict=True)]
    return {
        e.r_id: pair[0] + f".{e.r_id}" * (pairs.count(pair) > 1) for (e, _), pair in zip(points, pairs, strict=True)
    }


def readings_from(report: p.Report, offer: p.Report, client: str, log: Log) -> list[Reading]:
    points, meters, following = {each.r_id: each for each in offer.points}, meters_in(offer, client), report.start
    found: defaultdict[tuple[str, float, float], dict[str, Decimal]] = defaultdict(dict)
    for interval in report.intervals:
        start = following if interval.start is None else interval.start
        length = interval.duration or (report.duration if len(report.intervals) == 1 else 0) or 0
        if start is None or not 0 <= start <= start + length < LATEST:
            raise Refused("an interval has no time")
        following = start + length if length else None
        for each in interval.readings:
            if each.r_id not in meters or not (known := quantity_at(points[each.r_id])):
                raise Refused(f"the rID {each.r_id!r} is of nothing that the gateway asked for")
            name, power = known
            if (
                each.value is None
                or not math.isfinite(each.value)
                or not (each.quality or "Quality Good").startswith("Quality Good")
            ):
                log.dropped(f"rID {each.r_id}", f"its value is not good ({each.quality or each.value})")
                continue
            if name in AMOUNTS and not length:
                raise Refused(f"the energy of the rID {each.r_id!r} is over no stated time")
            is_spread = name in AMOUNTS or (points[each.r_id].reading_type == "Mean" and name != "import_wh")
            value = Decimal(repr(each.value)).scaleb(power)
            found[meters[each.r_id], start, start + length * is_spread][name] = value
            when = "over its interval" if is_spread else "at its dtstart"
            why = f"× 1e{power} to {UNITS[name]}, consumption positive, {when}"
            log.became(f"rID {each.r_id}", f"{meters[each.r_id]} {name}", "", why)
    return [Reading(*key, values) for key, values in found.items()]


def key_of(reading: Reading, name: str) -> str:
    """The reportSpecifierID and the rID of a quantity. A mean is another point than an instant."""
    return f"{reading.meter}/{name}" + "/mean" * (reading.end > reading.start and name not in AMOUNTS)


def _parts(key: str) -> tuple[str, str, bool]:
    meter, _, name = key.removesuffix("/mean").rpartition("/")
    return meter, name, key.endswith("/mean")


def kind_of(key: str) -> str:
    _, name, is_mean = _parts(key)
    return p.USAGE if name in ("real_power", *AMOUNTS) and not is_mean else OTHER


def offer_for(key: str, period: int) -> p.Report:
    (meter, name, is_mean), kind = _parts(key), kind_of(key)
    type, how = "usage" if kind == p.USAGE else "reading", "Mean" if is_mean else _DIRECT
    point = p.Point(key, None, p.Target(resource_ids=[meter]), type, _UNITS[name], how, None, period, _KEPT, True)
    return p.Report(None, _KEPT, points=[point], specifier_id=key, name=kind if kind == OTHER else f"METADATA_{kind}")


def value_of(reading: Reading) -> float:
    """Of one with one quantity."""
    ((name, value),) = reading.values.items()
    return float(-value if name == "received_wh" else value)


def as_report(key: str, readings: Sequence[Reading], request_id: str, now: float) -> p.Report:
    intervals = [
        p.Interval(each.start, round(each.end - each.start) or None, readings=[p.Reading(key, value=value_of(each))])
        for each in sorted(readings, key=lambda each: each.start)
    ]
    return p.Report(intervals[0].start, None, intervals, None, [], request_id, key, kind_of(key), now)
