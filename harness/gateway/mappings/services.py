"""Grid services, as events."""

from gridproof.gateway.model import Event, Kind, Refused, Signal, Step
from gridproof.gateway.tracing import Log, figure, moment
from gridproof.standards.grid import services as s
from gridproof.standards.grid.curves import curve_mode
from gridproof.standards.grid.service_files import lacking
from gridproof.standards.grid.topology import group_name


def event_from(id: str, service: s.Service, log: Log) -> Event:
    if why := lacking(service):
        raise Refused(why)
    if service.kind in (s.Kind.FREQUENCY, s.Kind.BLACKSTART):
        raise Refused(f"a {service.service_type} service needs a DERMS that knows each device's rating")
    if service.start_time is None and service.begin < s.ABSOLUTE:
        raise Refused("its interval_start is a delay, and it has no start_time")
    log.became("start_time, interval_start", "start", moment(service.begin))
    log.became("interval_duration", "duration", f"{service.interval_duration} s")
    if service.kind is s.Kind.VOLTAGE:
        settings = dict(curve_mode("opModVoltVar", service.curve, 100, 1))
        signal = Signal(Kind.MODE, (Step(service.interval_duration, 0),), settings=settings)
        log.became(
            "CurveData", "opModVoltVar", service.curve, "per unit becomes percent; injection is positive in both"
        )
    else:
        signal = Signal(Kind.CHANGE, (Step(service.interval_duration, service.change),))
        why = "more consumption is positive" if service.kind is s.Kind.ENERGY else "a cut, whatever its sign"
        log.became("power", "change", f"{figure(service.change)} W", why)
    if groups := (group_name(service.group_id),) * (service.group_id != s.WHOLE_FEEDER):
        log.became("group_id", "groups", groups[0])
    for name in (each for each in ("ramp", "price", "feedback") if getattr(service, each)):
        log.dropped(name, "the neutral model has no place for it")
    return Event(id=id, start=service.begin, duration=service.interval_duration, signals=(signal,), groups=groups)
