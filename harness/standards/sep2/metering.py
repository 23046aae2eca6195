"""Metering resources as energy usage."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from gridproof.core.errors import InputError, counted
from gridproof.inputs.times import SECOND
from gridproof.inputs.zones import NamedZone, Zone
from gridproof.standards.sep2.identity import lfdi_text
from gridproof.standards.sep2.resources import Resource
from gridproof.standards.sep2.trees import is_tree, read_resource, read_tree
from gridproof.standards.usage.model import VARH, WH, Flow, Reading, Sensor, Series, UsageData

DELTA, SUMMATION, REVERSE, WATT_HOURS, WATTS = 4, 9, 19, 72, 38
_UNITS = {WATT_HOURS: WH, 73: VARH}
_FLOWS = {1: Flow.IMPORT, REVERSE: Flow.EXPORT}
_PHASES = {128: "A", 129: "A", 64: "B", 65: "B", 32: "C", 33: "C"}
_LATEST = 32_503_680_000


INSTANTANEOUS = 12
PRESENT = {
    WATTS: "real_power",
    63: "reactive_power",
    61: "apparent_power",
    29: "volts",
    5: "amps",
    33: "frequency",
    65: "power_factor",
}
READING_TYPES = {
    name: {"accumulationBehaviour": how, "commodity": 1, "flowDirection": flow, "powerOfTenMultiplier": 0, "uom": unit}
    for name, how, flow, unit in (
        ("real_power", INSTANTANEOUS, 1, WATTS),
        ("import_wh", SUMMATION, 1, WATT_HOURS),
        ("export_wh", SUMMATION, REVERSE, WATT_HOURS),
    )
}
"""By the quantity of a meter's reading."""


def quantity_of(type: Resource) -> tuple[str, int] | None:
    """The quantity of a meter's reading that a ReadingType stands for, and its sign. None for any other."""
    how, unit, is_reverse = type["accumulationBehaviour"], type["uom"], type["flowDirection"] == REVERSE
    phase = {"A": "_l1", "B": "_l2", "C": "_l3"}.get(_PHASES.get(type["phase"], ""), "")
    if (
        type["dataQualifier"] not in (None, 0, 12)
        or type["commodity"] not in (None, 0, 1, 2)
        or (type["phase"] not in (None, 0, 224) and not phase)
    ):
        return None
    if (
        how in (SUMMATION, 3)
        and unit in _UNITS
        and type["flowDirection"] in _FLOWS
        and not (phase and unit != WATT_HOURS)
    ):
        return f"{'export' if is_reverse else 'import'}_{_UNITS[unit].lower()}{phase}", 1
    if how in (INSTANTANEOUS, 6, None) and (name := PRESENT.get(unit)):
        return name + phase * (name != "frequency"), -1 if is_reverse and name in (
            "real_power",
            "reactive_power",
        ) else 1
    return None


Sets = list[tuple[Resource | None, list[Resource] | None]]
"""Each with its readings; None for those that the input lacks."""


class _Channel(NamedTuple):
    meter: Sensor
    name: str
    type: Resource | None
    sets: Sets
    is_der: bool


def _sensor(point: Resource | None) -> Sensor:
    if not point:
        return Sensor()
    lfdi = point["deviceLFDI"]
    return Sensor(point["description"] or point.href * (not lfdi), serial=lfdi_text(lfdi) if lfdi else "")


def _is_der(point: Resource | None) -> bool:
    return bool(point and (point["roleFlags"] or 0) & 8)


def _linked(resources: Mapping[str, Resource], point: Resource) -> Iterator[_Channel]:
    def items(owner: Resource, name: str) -> list[Resource] | None:
        found = resources.get(owner.link(name) or "")
        return found.items if found else None

    for each in items(point, "MeterReadingList") or ():
        sets = [(one, items(one, "ReadingList")) for one in items(each, "ReadingSetList") or ()]
        latest = [(None, [found])] if (found := resources.get(each.link("Reading") or "")) else []
        type = resources.get(each.link("ReadingType") or "")
        yield _Channel(_sensor(point), each["description"] or each.href, type, [*sets, *latest], _is_der(point))


def _mirrored(every: Sequence[Resource]) -> Iterator[_Channel]:
    """A client states a ReadingType once, and later posts only its mRID."""
    channels: dict[tuple[int | None, int], _Channel] = {}
    mirrors = [each for each in every if each.kind == "MirrorUsagePoint"]
    posts = [(point, each) for point in mirrors for each in point["MirrorMeterReading"] or ()]
    for point, each in [*posts, *((None, each) for each in every if each.kind == "MirrorMeterReading")]:
        mrid = each["mRID"] or 0
        key = (
            (point["deviceLFDI"], mrid)
            if point
            else next((known for known in channels if known[1] == mrid), (None, mrid))
        )
        new = _Channel(_sensor(point), each["description"] or f"{mrid:X}", each["ReadingType"], [], _is_der(point))
        channels[key] = held = channels.get(key, new)._replace(type=channels.get(key, new).type or new.type)
        held.sets.extend((one, one["Reading"] or []) for one in each["MirrorReadingSet"] or ())
        held.sets.extend([(None, [each["Reading"]])] if each["Reading"] else [])
    return iter(channels.values())


def _channels(resources: Mapping[str, Resource]) -> Iterator[_Channel]:
    found = (each for resource in resources.values() for each in resource.items or [resource])
    every = list({each.href if each.href and each.kind == "UsagePoint" else id(each): each for each in found}.values())
    for each in (each for each in every if each.kind == "UsagePoint"):
        yield from _linked(resources, each)
    yield from _mirrored(every)


def _first_id(owner: Resource | None, readings: Sequence[Resource], length: int) -> int | None:
    """0, or 1 where only that keeps the readings within their set. None if neither does."""
    ids, room = (
        [e["localID"] for e in readings if e["localID"] is not None],
        (owner["timePeriod.duration"] if owner else 0) or 0,
    )
    fitting = (
        each for each in (0, 1) if not (ids and room) or (min(ids) >= each and (max(ids) - each) * length < room)
    )
    return next(fitting, None)


def timed_values(sets: Sets, type: Resource, left_out: Counter[str]) -> Iterator[tuple[int, int, int]]:
    """Start, duration and value."""
    for owner, readings in sets:
        left_out["whose readings are not in the input"] += readings is None
        first = _first_id(owner, readings or (), type["intervalLength"] or 0)
        for each in readings or ():
            start, length = each["timePeriod.start"], each["timePeriod.duration"]
            if start is None and owner and owner["timePeriod.start"] is not None:
                if type["intervalLength"] and each["localID"] is not None and first is not None:
                    length = type["intervalLength"]
                    start = owner["timePeriod.start"] + (each["localID"] - first) * length
                elif len(readings or ()) == 1:
                    start, length = owner["timePeriod.start"], owner["timePeriod.duration"]
            if each["touTier"] or each["consumptionBlock"]:
                left_out["of one tier or block"] += 1
            elif start is None or each["value"] is None or not 0 <= start < _LATEST:
                left_out["without a time or a value"] += 1
            else:
                yield start, length or 0, each["value"]


def _amounts(channel: _Channel, type: Resource, left_out: Counter[str]) -> list[tuple[int, int, Decimal]] | None:
    """None if the channel is of a kind that gives no amounts over time."""
    how, unit = type["accumulationBehaviour"], type["uom"]
    is_mean_power = unit == WATTS and type["dataQualifier"] == 2
    if not is_mean_power and (unit not in _UNITS or how not in (DELTA, SUMMATION)):
        return None
    scale, timed = (
        Decimal(10) ** (type["powerOfTenMultiplier"] or 0),
        sorted(set(timed_values(channel.sets, type, left_out))),
    )
    if how == SUMMATION and not is_mean_power:
        pairs = [(a, b) for a, b in zip(timed, timed[1:], strict=False) if a[0] < b[0]]  # noqa: RUF007
        left_out["after which the register fell"] += sum(b[2] < a[2] for a, b in pairs)
        return [(a[0], b[0], (b[2] - a[2]) * scale) for a, b in pairs if b[2] >= a[2]]
    left_out["without a duration"] += sum(not length for _, length, _ in timed)
    return [(at, at + n, value * scale * n / 3600 if is_mean_power else value * scale) for at, n, value in timed if n]


def usage_of(resources: Mapping[str, Resource], name: str, zone: Zone | None = None) -> UsageData:
    """`resources` is by href. Where a meter gives one quantity in several ways, the fullest is taken."""
    best: dict[tuple[Sensor, str], tuple[Series, str]] = {}
    lost, left_out, has_der = [], Counter[str](), False
    for channel in _channels(resources):
        type = channel.type
        if (
            not type
            or type["commodity"] not in (None, 0, 1, 2)
            or type["flowDirection"] not in (None, 0, 4, *_FLOWS)
            or not (amounts := _amounts(channel, type, left_out))
        ):
            lost.append(channel.name)
            continue
        has_der |= channel.is_der
        flow = _FLOWS.get(type["flowDirection"], Flow.NET)
        sensor, sign = (
            channel.meter._replace(channel=_PHASES.get(type["phase"], ""), flow=flow),
            1 - 2 * (flow is Flow.EXPORT),
        )
        readings = [Reading(start * SECOND, end * SECOND, sign * amount) for start, end, amount in amounts]
        found = [(Series(sensor, unit := _UNITS.get(type["uom"], WH), readings), channel.name)]
        found += filter(None, [best.get((sensor, unit))])
        found.sort(key=lambda each: -len(each[0].readings))
        best[sensor, unit], lost = found[0], [*lost, *(each for _, each in found[1:])]
    if not best:
        advice = "a MirrorUsagePoint, or a tree with a UsagePoint and each ReadingType"
        raise InputError.at(name, f"has no readings of electrical energy over time; that takes {advice}")
    notes = [
        f"left out: {counted(n, 'set' if 'whose' in why else 'reading')} {why}" for why, n in left_out.items() if n
    ]
    notes += ["for a DER, forward is taken as import, as in 2018; in the 2023 edition it is generation"] * has_der
    data = UsageData(name=name, zone=zone or NamedZone("UTC"), series=[each for each, _ in best.values()])
    others = [
        f"{counted(len(lost), 'meter reading')} of other kinds, or less full: {', '.join(dict.fromkeys(lost))}"
    ] * bool(lost)
    return data.noting(*notes).losing(*others, "the quality flags of readings")


def read_metering(path: Path, encoding: str | None, zone: Zone | None) -> UsageData:
    """From one resource, a tree, or a folder of resources that each have their href."""
    if is_tree(path):
        return usage_of(read_tree(path, encoding).resources, str(path), zone)
    files = sorted(each for each in path.iterdir() if each.suffix.lower() == ".xml") if path.is_dir() else [path]
    if not files:
        raise InputError.at(str(path), "is a folder, not a file, and has no 2030.5 resources")
    resources: dict[str, Resource] = {}
    for file in files:
        href = (resource := read_resource(file, encoding)).href.partition("?")[0]
        href = href if href and not resource.kind.startswith("Mirror") else file.name  # each post is another
        if resource.is_list and (earlier := resources.get(href)):  # the pages of one list
            resource = resource.but(**{resource.kind.removesuffix("List"): [*earlier.items, *resource.items]})
        resources[href] = resource
    return usage_of(resources, str(path), zone)
