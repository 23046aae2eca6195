"""Events as the commands of CTA-2045, which has no schedule: the gateway keeps the time."""

from collections.abc import Iterable, Mapping
from math import inf
from typing import NamedTuple

from gridproof.gateway.model import Event, Kind, Refused
from gridproof.gateway.tracing import Log, moment
from gridproof.standards.meters import cta2045 as cta

_OPS = {each.label: each for each in cta.Op}


class Order(NamedTuple):
    event: str
    op: int
    start: float
    end: float | None

    def message(self, now: float) -> cta.Message:
        if self.op == cta.Op.END_SHED:
            return cta.basic(self.op)
        return cta.basic(self.op, 255 if self.end is None else cta.duration_byte(self.end - now))


NORMAL = Order("", cta.Op.END_SHED, 0, None)


def as_orders(event: Event, device: str, device_class: str, levels: Mapping[int, str], log: Log) -> list[Order] | None:
    """None if it is for other devices."""
    if not (signals := [each for each in event.signals if device_class in (each.device_classes or (device_class,))]):
        log.dropped("the event", f"it is not for a {device_class}")
        return None
    if [each.kind for each in signals] != [Kind.LEVEL]:
        kinds = " and ".join(each.kind for each in signals)
        raise Refused(f"takes one level, not {kinds}: give the route signals or levels_from")
    (delay, longer), orders = event.draw(device), []
    spans = signals[0].spans(event.start + delay)
    for number, (start, end, level) in enumerate(spans, 1):
        if level and int(level) not in levels:
            raise Refused(f"has nothing in its levels for the level {level:g}")
        op, end = _OPS[levels[int(level)]] if level else cta.Op.END_SHED, end + longer * (number == len(spans))
        orders.append(Order(event.id, op, start, None if end == inf else end))
        log.became(f"level {level:g} at {moment(start)}", op.label, orders[-1].message(start).raw.hex(" "), "by levels")
    if event.start_spread or event.duration_spread:
        log.became("the spreads", "this device's draw", f"{delay} s later, {longer} s longer")
    log.became("priority", "which event is obeyed", event.priority or "the lowest")
    for name in (*signals[0].settings, *(each for each in ("resources", "groups", "ramp_up") if getattr(event, each))):
        log.dropped(name, "a basic command has only a duration")
    return orders


def in_force(held: Iterable[tuple[Event, list[Order]]], now: float) -> Order:
    running = [
        (event.rank, each)
        for event, orders in held
        for each in orders
        if each.start <= now < (inf if each.end is None else each.end)
    ]
    return min(running, key=lambda each: each[0])[1] if running else NORMAL
