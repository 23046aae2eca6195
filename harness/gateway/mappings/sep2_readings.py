"""IEEE 2030.5's mirror metering."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal

from gridproof.adapters.sep2.utility import mrid_for
from gridproof.gateway.model import AMOUNTS, UNITS, Reading, Refused
from gridproof.gateway.tracing import Log
from gridproof.standards.sep2 import metering as codes
from gridproof.standards.sep2.resources import Resource, make

_MEAN, _POWER, _MOST = 2, -3, 2**47 - 1
_FLOWS = {1: "delivered_wh", codes.REVERSE: "received_wh", 4: "net_wh"}
_PHASES = {"": None, "_l1": 128, "_l2": 64, "_l3": 32}
_TYPES: dict[str, tuple[int, int, int, int | None]] = {
    **{name: (codes.DELTA, flow, codes.WATT_HOURS, None) for flow, name in _FLOWS.items() if flow != 4},
    **{
        f"{way}_wh{suffix}": (codes.SUMMATION, flow, codes.WATT_HOURS, phase)
        for way, flow in (("import", 1), ("export", codes.REVERSE))
        for suffix, phase in _PHASES.items()
    },
    **{
        name + suffix: (codes.INSTANTANEOUS, 1, unit, phase)
        for unit, name in codes.PRESENT.items()
        for suffix, phase in _PHASES.items()
    },
}
"""The accumulationBehaviour, flowDirection, uom and phase of each quantity."""
_TYPES |= {name + e: type for name, type in _TYPES.items() if type[0] == codes.INSTANTANEOUS for e in ("_max", "_min")}
_QUALIFIERS = {_MEAN: "", 8: "_max", 9: "_min"}
"""Those of a value that is over an interval."""
_TURNED = {"_max": "_min", "_min": "_max", "": ""}
_VALID, _UNSOUND = 1, 0b1010000
"""Of qualityFlags. What is questionable or a forecast is unsound."""


def meaning_of(type: Resource, *, is_turned: bool) -> tuple[str, int, bool] | None:
    """The quantity, its sign, and whether it is over an interval. `is_turned` takes forward for reverse."""
    if is_turned and type["flowDirection"] in (1, codes.REVERSE):
        type = type.but(flowDirection=1 + codes.REVERSE - type["flowDirection"])
    is_whole = type["phase"] in (None, 0, 224) and type["commodity"] in (None, 0, 1, 2)
    if type["accumulationBehaviour"] == codes.DELTA and type["uom"] == codes.WATT_HOURS:
        is_plain = is_whole and type["dataQualifier"] in (None, 0, 12) and type["flowDirection"] in _FLOWS
        return (_FLOWS[type["flowDirection"]], 1, True) if is_plain else None
    if (suffix := _QUALIFIERS.get(type["dataQualifier"])) is None:
        return (*found, False) if (found := codes.quantity_of(type)) else None
    if not (found := codes.quantity_of(type.but(dataQualifier=None, accumulationBehaviour=None))):
        return None
    return found[0] + (_TURNED[suffix] if found[1] < 0 else suffix), found[1], True


def _sound(readings: list[Resource], label: str, log: Log) -> list[Resource]:
    if any((each["qualityFlags"] or 0) & _UNSOUND for each in readings):
        log.dropped(f"values of {label}", "they are flagged as questionable, or as a forecast")
    elif any((each["qualityFlags"] or 0) & ~_VALID for each in readings):
        log.dropped(f"the qualityFlags of {label}", "the neutral model has no place for them")
    return [each for each in readings if not (each["qualityFlags"] or 0) & _UNSOUND]


def readings_from(
    meter: str, posted: Iterable[tuple[Resource, Resource]], now: float, log: Log, *, is_turned: bool = False
) -> list[Reading]:
    """Of MirrorMeterReadings, each with its ReadingType."""
    found: defaultdict[tuple[int, int], dict[str, Decimal]] = defaultdict(dict)
    for each, type in posted:
        label, left_out = each["description"] or f"{each['mRID'] or 0:X}", Counter[str]()
        sets: codes.Sets = [(one, one["Reading"] or []) for one in each["MirrorReadingSet"] or ()]
        if bare := each["Reading"]:
            if not bare["timePeriod"]:
                log.became(
                    "lastUpdateTime" if each["lastUpdateTime"] else "the time of arrival",
                    "start",
                    "",
                    "it has no timePeriod",
                )
                bare = bare.but(timePeriod={"start": each["lastUpdateTime"] or int(now), "duration": 0})
            sets.append((None, [bare]))
        sets = [(one, _sound(readings or [], label, log)) for one, readings in sets]
        if not any(readings for _, readings in sets):
            continue
        if not (meaning := meaning_of(type, is_turned=is_turned)):
            raise Refused(f"the ReadingType of {label!r} is of no quantity that the gateway has: {type.plain()}")
        (name, sign, is_spread), power = meaning, type["powerOfTenMultiplier"] or 0
        for start, length, value in codes.timed_values(sets, type, left_out):
            if name in AMOUNTS and not length:
                raise Refused(f"the energy of {label!r} is over no stated time")
            figure = Decimal(sign * value).scaleb(power)
            if found[start, start + length * is_spread].setdefault(name, figure) != figure:
                raise Refused(f"it has two values of {name} for one time")
        if +left_out:
            raise Refused(f"{label!r} has readings {' and '.join(+left_out)}")
        turned = ", and the sign turns: it is of generation" * (sign < 0)
        log.became(label, f"{meter} {name}", "", f"× 1e{power} to {UNITS[name] or 'a ratio'}{turned}")
    return [Reading(meter, *times, values) for times, values in found.items()]


def expressed(reading: Reading, log: Log) -> Reading:
    values = dict(reading.values)
    if (net := values.pop("net_wh", None)) is not None:
        values |= {"delivered_wh": max(net, Decimal(0)), "received_wh": max(-net, Decimal(0))}
        log.became("net_wh", "delivered_wh, received_wh", "", "by its sign")
    for name, value in list(values.items()):
        if name not in _TYPES or abs(value.scaleb(-_POWER)) > _MOST:
            log.dropped(name, "mirror metering has no form for it here")
            del values[name]
        else:
            log.became(name, "MirrorMeterReading", f"uom {_TYPES[name][2]}", "in thousandths, at whole seconds")
    return Reading(reading.meter, reading.start, reading.end, values)


def as_meter_readings(readings: Sequence[Reading], lfdi: int) -> list[Resource]:
    """Of one meter. Each value is a set of its own, under an mRID that a repeat has too."""
    sets: defaultdict[tuple[str, bool], list[dict[str, object]]] = defaultdict(list)
    for each in readings:
        period = {"start": round(each.start), "duration": round(each.end) - round(each.start)}
        for name, value in each.values.items():
            one = {"timePeriod": period, "value": round(value.scaleb(-_POWER))}
            mrid = mrid_for(lfdi, each.meter, name, float(each.start), float(each.end))
            is_mean = each.end > each.start and _TYPES[name][0] == codes.INSTANTANEOUS
            sets[name, is_mean].append({"mRID": mrid, "timePeriod": period, "Reading": [one]})
    names = "accumulationBehaviour", "flowDirection", "uom", "phase"
    return [
        make(
            "MirrorMeterReading",
            mRID=mrid_for(lfdi, readings[0].meter, name, is_mean),
            description=name,
            MirrorReadingSet=found,
            ReadingType=dict(zip(names, _TYPES[name], strict=True))
            | {
                "commodity": 1,
                "powerOfTenMultiplier": _POWER,
                "dataQualifier": {"_max": 8, "_min": 9}.get(name[-4:], _MEAN if is_mean else None),
            },
        )
        for (name, is_mean), found in sets.items()
    ]
