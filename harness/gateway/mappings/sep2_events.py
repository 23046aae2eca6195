"""IEEE 2030.5's DER controls, load controls and prices."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from itertools import pairwise
from math import inf
from typing import Any

from gridproof.gateway.model import LOAD_UP, SHARED, Event, Kind, Refused, Signal, Step
from gridproof.gateway.tracing import Log, figure, moment
from gridproof.standards.sep2 import programs
from gridproof.standards.sep2.metering import WATT_HOURS
from gridproof.standards.sep2.programs import LOAD
from gridproof.standards.sep2.resources import Resource
from gridproof.standards.usage.greenbutton.codes import CURRENCIES

CLASSES = """Thermostat Strip_Heater Baseboard_Heater Water_Heater Pool_Pump Sauna Hot_tub Smart_Appliance
    Irrigation_Pump Managed_Commercial_and_Industrial_Loads Simple_Residential_On_Off_Loads Exterior_Lighting
    Interior_Lighting Load_Control_Switch Energy_Management_System Smart_Energy_Module Electric_Vehicle EVSE
    x-Mixed_DER x-Reciprocating_Engine x-Fuel_Cell x-Photovoltaic x-Combined_Heat_and_Power x-PV_and_Storage
    Generation_Systems Storage""".split()  # noqa: SIM905
"""OpenADR's name for each bit of deviceCategory."""
DER, PRICE, LOWEST, PRICE_POWER = "der", "price", 255, -6
_TARGETS = {Kind.POWER: "opModTargetW", Kind.REACTIVE: "opModTargetVar"}
_FLIPPED, _MOST_RANDOM, _KILOWATTS, _WATTS = "the sign turns: 2030.5 has generation positive", 3600, 1, 2
_CODES = {name: code for code, name in CURRENCIES.items()}


def _classes(category: int | None, log: Log) -> tuple[str, ...]:
    found = tuple(name for bit, name in enumerate(CLASSES) if (category or 0) >> bit & 1)
    if len(found) in (0, len(CLASSES)):
        return ()
    log.became("deviceCategory", "device_classes", ", ".join(found))
    return found


def _signals(given: programs.Event, load_level: int, log: Log) -> Iterator[Signal]:
    modes: dict[str, Any] = dict(given.modes)
    if (load := modes.pop(LOAD, None)) is not None:
        level = LOAD_UP if load.get("loadShiftForward") else load_level
        log.became("EndDeviceControl", "level", level, "loadShiftForward" if level == LOAD_UP else "load_level")
        details = {name: each for name, each in load.items() if name != "loadShiftForward"}
        yield Signal(Kind.LEVEL, (Step(given.duration, level),), settings=details)
    for kind, name in _TARGETS.items():
        if target := modes.pop(name, None):
            if not {"value", "multiplier"} <= target.keys():
                raise Refused(f"its {name} lacks a part")
            value = float(Decimal(-target["value"]).scaleb(target["multiplier"]))
            log.became(name, kind, f"{figure(value)} {'W' if kind is Kind.POWER else 'var'}", _FLIPPED)
            yield Signal(kind, (Step(given.duration, value),))
    if modes:
        for name, each in modes.items():
            log.became(name, "mode", each, "as it is")
        yield Signal(Kind.MODE, (Step(given.duration, 0),), settings=modes)


def _framed(id: str, given: programs.Event, primacy: int, program: str, signals: list[Signal], log: Log) -> Event:
    if given.duration <= 0 or given.start <= 0 or not signals:
        raise Refused("it has no interval, or sets nothing")
    start, classes = given.start + min(given.randomize_start, 0), _classes(given.category, log)
    log.became("mRID", "id", id)
    log.became(
        "interval",
        "start, duration",
        f"{moment(start)}, {given.duration} s",
        "earlier by randomizeStart" * (start != given.start),
    )
    log.became("primacy", "priority", primacy + 1, "primacy 0 is priority 1")
    for name, target, value in (
        ("randomizeStart", "start_spread", abs(given.randomize_start)),
        ("randomizeDuration", "duration_spread", given.randomize_duration),
    ):
        if value:
            log.became(name, target, f"{value} s")
    return Event(
        id=id,
        start=start,
        duration=given.duration,
        signals=tuple(replace(each, device_classes=classes) for each in signals),
        priority=primacy + 1,
        start_spread=abs(given.randomize_start),
        duration_spread=given.randomize_duration,
        program=program,
        created=given.created,
    )


def event_from(
    id: str, given: programs.Event, program: programs.Program, control: Resource, level: int, log: Log
) -> Event:
    if None in given.modes.values():
        raise Refused("its curve is not to be had")
    base = control["DERControlBase"]
    for name in (
        *(n for n in ("DERControlBase.rampTms", "drProgramMandatory", "overrideDuration") if control[n]),
        *control.extras,
    ):
        log.dropped(name, "the neutral model has no place for it")
    if base and base.extras:
        raise Refused(f"it sets {', '.join(base.extras)}, which the gateway does not know")
    return _framed(id, given, program.primacy, program.name, list(_signals(given, level, log)), log)


def default_from(id: str, program: programs.Program, log: Log) -> Event:
    if None in program.default.values():
        raise Refused("its curve is not to be had")
    log.became("DefaultDERControl", "mode", program.default, "as it is")
    log.became("primacy", "priority", program.primacy + 1, "primacy 0 is priority 1")
    signal = Signal(Kind.MODE, (Step(None, 0),), settings=dict(program.default))
    return Event(id=id, start=0, duration=None, signals=(signal,), priority=program.primacy + 1, is_default=True)


def price_from(
    id: str, interval: Resource, tariff: Resource, type: Resource | None, blocks: list[Resource], log: Log
) -> Event:
    if not type or type["uom"] != WATT_HOURS or type["flowDirection"] not in (None, 0, 1):
        raise Refused("its price is not for energy that is delivered")
    if len(blocks) != 1 or blocks[0]["price"] is None:
        raise Refused(f"it has {len(blocks)} blocks, and the gateway carries one price at a time")
    if tariff["currency"] not in CURRENCIES:
        raise Refused(f"the gateway does not know the currency {tariff['currency']}")
    power = (tariff["pricePowerOfTenMultiplier"] or 0) + 3 - (type["powerOfTenMultiplier"] or 0)
    price, currency = float(Decimal(blocks[0]["price"]).scaleb(power)), CURRENCIES[tariff["currency"]]
    log.became("price", "price", f"{figure(price)} {currency} for a kWh", f"× 1e{power}")
    given = programs.event_of(interval, lambda _: None)
    signal = Signal(Kind.PRICE, (Step(given.duration, price),), currency)
    return _framed(id, given, tariff["primacy"] or 0, tariff["description"] or "", [signal], log)


@dataclass(frozen=True)
class Control:
    """One event of 2030.5, which never changes. Those that are equal do the same."""

    family: str
    """`DER`, `LOAD` or `PRICE`."""
    primacy: int
    start: int
    duration: int
    modes: dict[str, Any]
    """Of a price: `currency`, and `price` in millionths."""
    category: int | None = None
    randomize_start: int = 0
    randomize_duration: int = 0
    mrid: int = field(default=0, compare=False)
    created: int = field(default=0, compare=False)
    is_cancelled: bool = False
    ends_gradually: bool = False
    is_default: bool = False

    @property
    def over_at(self) -> float:
        end = self.start + self.duration + self.randomize_start + abs(self.randomize_duration)
        return inf if self.is_default else end

    def as_event(self, name: str) -> programs.Event:
        asks = 0 if self.family == PRICE else programs.RECEIPT | programs.OUTCOMES
        modes = {LOAD: self.modes} if self.family == LOAD else self.modes
        plain = programs.Event(name, self.start, self.duration, modes, self.created, self.mrid, asks=asks)
        return replace(
            plain,
            cancelled_at=0 if self.is_cancelled else inf,
            cancelled_randomly=self.ends_gradually,
            randomize_start=self.randomize_start,
            randomize_duration=self.randomize_duration,
            category=self.category,
        )


def fitted(value: float, most: int, powers: range) -> tuple[int, int]:
    """A whole number, and its power of ten."""
    if (power := next((each for each in powers if abs(round(value / 10**each)) <= most), None)) is None:
        raise Refused(f"has no room for the figure {figure(value)}")
    return round(value / 10**power), power


def _shared(signal: Signal, part: float) -> Signal:
    settings = dict(signal.settings)
    for name in settings.keys() & set(_TARGETS.values()) if part != 1 else ():
        whole, power = fitted(settings[name]["value"] * 10 ** settings[name]["multiplier"] * part, 2**15 - 1, range(10))
        settings[name] = {"multiplier": power, "value": whole}
    if part != 1 and (cut := settings.get("TargetReduction")):
        if cut["type"] not in (_KILOWATTS, _WATTS):
            raise Refused("cannot share a TargetReduction that is not of power")
        whole, power = fitted(cut["value"] * part * 1000 ** (cut["type"] == _KILOWATTS), 2**16 - 1, range(0, 4, 3))
        settings["TargetReduction"] = {"type": _KILOWATTS if power else _WATTS, "value": whole}
    steps = tuple(each._replace(value=each.value * part) for each in signal.steps)
    return replace(signal, settings=settings, steps=steps if signal.kind in SHARED else signal.steps)


def family_of(modes: Mapping[str, Any]) -> str:
    return DER if any(each.startswith("opMod") for each in modes) else LOAD


def _settings(signal: Signal, value: float, levels: Mapping[int, dict[str, Any]]) -> tuple[str, dict[str, Any], str]:
    """The family, what it sets, and why. It sets nothing where the device is to go on as usual."""
    match signal.kind:
        case Kind.LEVEL if signal.settings:
            return LOAD, signal.settings | {"loadShiftForward": value == LOAD_UP}, "as it came"
        case Kind.LEVEL:
            if value and int(value) not in levels:
                raise Refused(f"has nothing in its levels for the level {figure(value)}")
            return family_of(modes := levels.get(int(value), {})), modes, "by levels"
        case Kind.DUTY:
            return LOAD, {"DutyCycle": {"normalValue": round(100 * value)}}, "in whole percent"
        case Kind.CHANGE:
            if value > 0:
                raise Refused("has no load control that asks for so much more power")
            cut, power = fitted(-value, 2**16 - 1, range(0, 4, 3))
            reduction = {"type": _KILOWATTS if power else _WATTS, "value": cut}
            return (
                LOAD,
                {"TargetReduction": reduction} if value else {},
                f"a cut in {'kW' if power else 'W'} is positive",
            )
        case Kind.POWER | Kind.REACTIVE:
            whole, power = fitted(-value, 2**15 - 1, range(10))
            return DER, {_TARGETS[signal.kind]: {"multiplier": power, "value": whole}}, _FLIPPED
        case Kind.PRICE:
            if signal.currency not in _CODES:
                raise Refused(f"does not know the currency {signal.currency!r}")
            price = fitted(value / 10**PRICE_POWER, 2**31 - 1, range(1))[0]
            return PRICE, {"currency": _CODES[signal.currency], "price": price}, "millionths for a kWh"
    return DER, signal.settings, "as it came"


def _category(signal: Signal, log: Log) -> int | None:
    if unknown := [each for each in signal.device_classes if each not in CLASSES]:
        raise Refused(f"has no deviceCategory for {', '.join(unknown)}")
    if signal.device_classes and signal.kind is Kind.PRICE:
        raise Refused("cannot give a price to some classes of device only")
    if category := sum(1 << CLASSES.index(each) for each in set(signal.device_classes)):
        log.became("device_classes", "deviceCategory", f"{category:08X}")
    return category or None


def as_controls(
    event: Event,
    levels: Mapping[int, dict[str, Any]],
    open_ended: int | None,
    share: Callable[[Signal], float],
    log: Log,
) -> list[Control]:
    """One for each step. What is set over the same interval goes in one."""
    primacy = LOWEST if event.priority is None else event.priority - 1
    if primacy > LOWEST or max(event.start_spread, abs(event.duration_spread)) > _MOST_RANDOM:
        raise Refused(f"has no primacy beyond {LOWEST}, and randomises by at most {_MOST_RANDOM} s")
    if event.is_default:
        modes = _shared(event.signals[0], share(event.signals[0])).settings
        log.became("mode", "DefaultDERControl", modes, f"at primacy {primacy}")
        return [Control(DER, primacy, 0, 0, modes, is_default=True)]
    found, setters = dict[object, Control](), dict[str, int]()
    for number, signal in enumerate(_shared(each, share(each)) for each in event.signals):
        category = _category(signal, log)
        for start, end, value in signal.spans(event.start):
            if end == inf and not open_ended:
                raise Refused("has no event without an end: give open_ended")
            length = int(end - start if end < inf else open_ended or 0)
            family, modes, why = _settings(signal, value, levels)
            log.became(f"{signal.kind} at {moment(start)}, for {length} s", f"{family} control", modes or "none", why)
            for name in (modes if family == DER else [family]) if modes else ():
                if setters.setdefault(f"{name} {category}", number) != number:
                    raise Refused(f"cannot follow two signals that both set {name}: name the route's signals")
            control = Control(
                family, primacy, int(start), length, modes, category, event.start_spread, event.duration_spread
            )
            if modes:
                twin = found.get(key := (family, start, length, category), control)
                found[key] = replace(control, modes=twin.modes | modes)
    log.became("priority", "primacy", primacy, "priority 1 is primacy 0, and none is 255")
    for name, target in (("start_spread", "randomizeStart"), ("duration_spread", "randomizeDuration")):
        if seconds := getattr(event, name):
            log.became(name, target, f"{seconds} s")
    for name in (each for each in ("resources", "groups", "program", "ramp_up") if getattr(event, each)):
        log.dropped(name, "every device of this face gets the control")
    return list(found.values())


def around(control: Control, rivals: Iterable[Control]) -> list[Control]:
    """What is left of it beside those that win. A control that 2030.5 has superseded would not resume."""

    def claims(each: Control) -> set[str]:
        return (
            {LOAD} if each.family == LOAD else set(each.modes) if each.family == DER and not each.is_default else set()
        )

    def covers(rival: Control) -> bool:
        return not rival.category or bool(control.category and not control.category & ~rival.category)

    end = control.start + control.duration
    near = [
        e
        for e in rivals
        if claims(e) & claims(control) and covers(e) and e.start < end and control.start < e.start + e.duration
    ]
    edges = {
        control.start,
        end,
        *(min(max(time, control.start), end) for e in near for time in (e.start, e.start + e.duration)),
    }
    pieces = []
    for first, last in pairwise(sorted(edges)):
        taken = {name for e in near if e.start <= first < e.start + e.duration for name in claims(e)}
        if modes := {name: each for name, each in control.modes.items() if not taken & {name, LOAD}}:
            pieces.append(replace(control, start=first, duration=last - first, modes=modes))
    return pieces if near else [control]
