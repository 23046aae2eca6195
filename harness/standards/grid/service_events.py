"""A service as an OpenADR event, and back."""

import re

from gridproof.standards.grid.services import WHOLE_FEEDER, Kind, Service
from gridproof.standards.grid.topology import group_name
from gridproof.standards.openadr2.parts import FAR, Event, Interval, Period, Signal, SignalValue, Target, watts

MARKET = "http://gridproof.example/services/"
_DISPATCH = "LOAD_DISPATCH"


def event_of(service: Service, kind: Kind) -> Event:
    """What OpenADR has no signal for is in signals of our own, one for each number."""

    def signal(name: str, type: str, value: float) -> Signal:
        interval = Interval(None, service.interval_duration, "0", [SignalValue(float(value))])
        return Signal([interval], None, name, type, name.lower(), watts() if name == _DISPATCH else None)

    numbers = {"x-ramp": service.ramp, "x-price": service.price, "x-power": service.power * kind.has_curve}
    numbers = {name: value for name, value in numbers.items() if value}
    for number, (x, y) in enumerate(service.curve, 1):
        numbers |= {f"x-xvalue{number}": x, f"x-yvalue{number}": y}
    signals = [signal(name, "setpoint", value) for name, value in numbers.items()]
    if kind is Kind.BLACKSTART:
        signals.insert(0, signal(_DISPATCH, "setpoint", abs(service.power)))
    elif not kind.has_curve:
        signals.insert(0, signal(_DISPATCH, "delta", service.change))
    return Event(
        service.service_name,
        market_context=MARKET + kind,
        status=FAR,
        period=Period(service.begin, service.interval_duration, notification=0),
        signals=signals,
        target=Target(group_ids=[group_name(service.group_id)] * (service.group_id != WHOLE_FEEDER)),
    )


def service_of(event: Event) -> Service:
    values = {each.name: each.intervals[0].value or 0 for each in event.signals if each.intervals}
    groups = [int(found[1]) for each in event.target.group_ids if (found := re.fullmatch("group-([0-9]+)", each))]
    points = range(1, sum(name.startswith("x-xvalue") for name in values) + 1)
    return Service(
        event.id,
        event.market_context.removeprefix(MARKET),
        groups[0] if groups else WHOLE_FEEDER,
        int(event.period.start or 0),
        0,
        event.period.duration or 0,
        values.get(_DISPATCH, values.get("x-power", 0)),
        values.get("x-ramp", 0),
        values.get("x-price", 0),
        tuple((values.get(f"x-xvalue{n}", 0), values.get(f"x-yvalue{n}", 0)) for n in points),
    )
