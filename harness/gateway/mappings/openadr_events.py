"""OpenADR's events."""

import math
from collections.abc import Callable

from gridproof.gateway.model import LATEST, LOAD_UP, SHARED, Event, Kind, Refused, Signal, Step
from gridproof.gateway.tracing import Log, figure, moment
from gridproof.standards.openadr2 import parts as p
from gridproof.standards.openadr2.values import Nominal
from gridproof.standards.usage.greenbutton.codes import CURRENCIES

SCALES = {"p": -12, "n": -9, "micro": -6, "m": -3, "c": -2, "d": -1, "none": 0, "k": 3, "M": 6, "G": 9, "T": 12}
_FORMS: dict[Kind, tuple[str, str, str | None]] = {
    Kind.LEVEL: ("SIMPLE", "level", None),
    Kind.DUTY: ("LOAD_CONTROL", "x-loadControlCapacity", None),
    Kind.PRICE: ("ELECTRICITY_PRICE", "price", "currencyPerKWh"),
    Kind.POWER: ("LOAD_DISPATCH", "setpoint", "powerReal"),
    Kind.REACTIVE: ("LOAD_DISPATCH", "setpoint", "powerReactive"),
    Kind.CHANGE: ("LOAD_DISPATCH", "delta", "powerReal"),
}
_KINDS = {form: kind for kind, form in _FORMS.items()}
_KINDS |= {("simple", "level", None): Kind.LEVEL, ("ENERGY_PRICE", "price", "currencyPerKWh"): Kind.PRICE}
_MEANINGS = {Kind.POWER: "W, consumption positive", Kind.REACTIVE: "var, absorption positive"}
_MEANINGS |= {Kind.CHANGE: "W, more consumption positive", Kind.DUTY: "a share of normal use"}


def _listed(steps: tuple[Step, ...]) -> str:
    return ", ".join(f"{figure(value)} {f'for {n} s' if n else 'without end'}" for n, value in steps)


def _signal(given: p.Signal, duration: int | None, log: Log) -> Signal:
    unit, name = given.unit, f"{given.name} {given.type}"
    if not (kind := _KINDS.get((given.name, given.type, unit.name if unit else None))):
        raise Refused(f"the signal {name}{f' in {unit.name}' if unit else ''} has no form in the gateway")
    if unit and (unit.scale or "none") not in SCALES:
        raise Refused(f"the signal {name} has the scale {unit.scale}")
    factor, lengths = 10.0 ** SCALES[unit.scale or "none"] if unit else 1, [each.duration for each in given.intervals]
    if any(isinstance(each, Nominal) for each in (duration, *lengths)):
        raise Refused("a duration in months or years has no one length")
    if not lengths or any((each or 0) <= 0 for each in lengths[:-1]) or (lengths[-1] or 0) < bool(duration):
        raise Refused(f"the intervals of {name} do not each have a duration")
    if not all(each.value is not None and math.isfinite(each.value * factor) for each in given.intervals):
        raise Refused(f"the signal {name} has an interval without a number")
    steps = tuple(Step(each.duration or None, float(figure((each.value or 0) * factor))) for each in given.intervals)
    currency = unit.units if unit and kind is Kind.PRICE else ""
    scale = f"; the scale {unit.scale} is × {figure(factor)}" if unit and factor != 1 else ""
    log.became(name, kind, _listed(steps), _MEANINGS.get(kind, currency and f"{currency} for a kWh") + scale)
    if classes := tuple(given.target.device_classes) if given.target else ():
        log.became("endDeviceAsset", "device_classes", ", ".join(classes))
    return Signal(kind, steps, currency, device_classes=classes)


def event_from(id: str, given: p.Event, log: Log) -> Event:
    period, target = given.period, given.target
    if period.start is None or not 0 < period.start < LATEST or not 0 <= (period.duration or 0) < 2**32:
        raise Refused("it has no start, or no duration that can be")
    log.became("eventID", "id", id)
    log.became("dtstart", "start", moment(round(period.start)))
    log.became("duration", "duration", f"{period.duration} s" if period.duration else "no end")
    event = Event(
        id=id,
        start=round(period.start),
        duration=period.duration or None,
        signals=tuple(_signal(each, period.duration, log) for each in given.signals),
        priority=given.priority or None,
        start_spread=max(period.start_after or 0, 0),
        is_cancelled=given.status == p.CANCELLED,
        is_test=given.test not in (None, "", "false"),
        resources=tuple(target.resource_ids),
        groups=tuple(target.group_ids),
        program=given.market_context,
        ramp_up=period.ramp_up,
    )
    for source, name in (
        *(("priority", "priority"), ("startafter", "start_spread"), ("testEvent", "is_test")),
        *(("resourceID", "resources"), ("groupID", "groups"), ("marketContext", "program"), ("x-eiRampUp", "ramp_up")),
    ):
        if value := getattr(event, name):
            log.became(source, name, ", ".join(value) if isinstance(value, tuple) else value)
    others = {kind for kind, _ in target.criteria} - {"resource_ids", "group_ids", "ven_ids"}
    lost = {"eiEventBaseline": given.baseline, "vtnComment": given.comment, "x-eiRecovery": period.recovery}
    lost |= {"x-eiNotification": period.notification, "modificationReason": given.reason}
    for name in (*(name for name, value in lost.items() if value), *(f"the targets {each}" for each in sorted(others))):
        log.dropped(name, "the neutral model has no place for it")
    return event


def _unit(signal: Signal) -> p.Unit | None:
    if signal.kind is Kind.PRICE:
        if signal.currency not in CURRENCIES.values():
            raise Refused(f"does not know the currency {signal.currency!r}")
        return p.per_kwh(signal.currency)
    if signal.kind is Kind.REACTIVE:
        return p.Unit("powerReactive", "ReactivePower", "VAR", "none", hertz=60, voltage=240, ac=True)
    return p.watts() if _FORMS[signal.kind][2] else None


def _as_signal(number: int, signal: Signal, share: float, log: Log) -> p.Signal:
    if signal.kind not in _FORMS:
        raise Refused(f"has no signal for {', '.join(signal.settings)}")
    if signal.kind is Kind.LEVEL and any(each.value == LOAD_UP for each in signal.steps):
        raise Refused("has no SIMPLE level that asks for more use")
    (name, type, _), steps = _FORMS[signal.kind], tuple(e._replace(value=e.value * share) for e in signal.steps)
    log.became(signal.kind, f"{name} {type}", _listed(steps), _MEANINGS.get(signal.kind, signal.currency))
    for each in signal.settings:
        log.dropped(each, "a SIMPLE level has no details")
    intervals = [
        p.Interval(None, n or 0, str(uid), [p.SignalValue(float(value))]) for uid, (n, value) in enumerate(steps)
    ]
    target = p.Target(device_classes=list(signal.device_classes)) if signal.device_classes else None
    return p.Signal(intervals, target, name, type, f"{signal.kind}-{number}", _unit(signal))


def as_event(event: Event, market: str, share: Callable[[Signal], float], log: Log) -> p.Event:
    """Its modification number and its venID are the sender's to give."""
    signals = [
        _as_signal(number, each, share(each) if each.kind in SHARED else 1, log)
        for number, each in enumerate(event.signals, 1)
    ]
    program = event.program if "://" in event.program else market
    log.became("id", "eventID", event.id)
    log.became("start", "dtstart", moment(event.start))
    log.became("program" if program == event.program else "market_context", "marketContext", program)
    for name, target in (("priority", "priority"), ("start_spread", "startafter"), ("is_test", "testEvent")):
        if value := getattr(event, name):
            log.became(name, target, value)
    if event.resources or event.groups:
        log.became("resources and groups", "eiTarget", ", ".join((*event.resources, *event.groups)))
    if event.duration_spread:
        log.dropped("duration_spread", "OpenADR randomises only the start")
    return p.Event(
        event.id,
        priority=event.priority,
        market_context=program,
        status=p.CANCELLED if event.is_cancelled else p.FAR,
        test="true" if event.is_test else None,
        period=p.Period(event.start, event.duration or 0, event.start_spread or None, 0, event.ramp_up),
        signals=signals,
        target=p.Target(resource_ids=list(event.resources), group_ids=list(event.groups)),
    )
