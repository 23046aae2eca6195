"""Which faces get what. An event goes to all of its faces, or to none."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any

from gridproof.gateway.config import Route
from gridproof.gateway.faces.face import Face
from gridproof.gateway.model import Cargo, Event, Kind, Reading, Refused, Signal
from gridproof.gateway.tracing import Log, figure


def _as_level(signal: Signal, thresholds: Sequence[float], log: Log) -> Signal:
    sign, what = (-1, "cut") if signal.kind is Kind.CHANGE else (1, "price")
    steps = tuple(e._replace(value=sum(sign * e.value >= each for each in thresholds)) for e in signal.steps)
    if signal.kind is Kind.CHANGE:
        steps = tuple(
            new._replace(value=-1) if old.value > 0 else new for old, new in zip(signal.steps, steps, strict=True)
        )
    why = f"the route's thresholds for the {what} are {', '.join(map(figure, thresholds))}"
    log.became(signal.kind, "level", ", ".join(figure(each.value) for each in steps), why)
    return Signal(Kind.LEVEL, steps, device_classes=signal.device_classes)


def _along(route: Route, event: Event, log: Log) -> Event | None:
    if route.targets and (aimed := {*event.resources, *event.groups}):
        if aimed.isdisjoint(route.targets):
            log.dropped("the event", f"the route is for {', '.join(route.targets)}")
            return None
        log.became("the targets", "the route", ", ".join(sorted(aimed.intersection(route.targets))))
        event = replace(event, resources=(), groups=())
    signals, thresholds = [], {Kind(name): each for name, each in route.levels_from.items()}
    for each in event.signals:
        if each.kind not in route.signals:
            log.dropped(each.kind, "it is not among the route's signals")
        else:
            signals.append(_as_level(each, thresholds[each.kind], log) if each.kind in thresholds else each)
    return replace(event, signals=tuple(signals)) if signals else None


class Routes:
    def __init__(self, routes: Sequence[Route], faces: Mapping[str, Face[Any]]) -> None:
        self._routes, self._faces = routes, faces

    def leading(self, source: str, cargo: Cargo) -> list[tuple[Route, Face[Any]]]:
        mine = (each for each in self._routes if each.source == source and cargo in self._faces[source].settings.gives)
        return [
            (route, self._faces[to]) for route in mine for to in route.to if cargo in self._faces[to].settings.takes
        ]

    def feeding(self, face: str) -> list[Face[Any]]:
        """Those whose events it gets."""
        names = (name for name in self._faces if any(to.name == face for _, to in self.leading(name, Cargo.EVENT)))
        return [self._faces[each] for each in names]

    def are_well(self, source: str) -> bool:
        """Whether no face that gets its events has trouble."""
        return not any(each.trouble for _, each in self.leading(source, Cargo.EVENT))

    def of_event(self, event: Event, log: Log) -> dict[str, Event]:
        """Each face's part of it, by the first route that has one. Raises `Refused`."""
        parts, is_wanted = dict[str, Event](), False
        for route, face in self.leading(event.face, Cargo.EVENT):
            if face.name in parts or not (part := _along(route, event, log.into(f"to {face.name}"))):
                continue
            is_wanted = True
            if event.is_test and not face.takes_tests:
                log.dropped("the event", "it is a test, which this face cannot mark")
                continue
            if event.is_default and not face.takes_defaults:
                log.dropped("the default", "this face has only events")
                continue
            try:
                if face.express(part, log) is not None:
                    parts[face.name] = part
            except Refused as refusal:
                raise Refused(f"{face.name} {refusal}") from refusal
        if not (parts or (is_wanted and event.is_test)):
            raise Refused("no route takes it")
        return parts

    def of_reading(self, source: str, reading: Reading, log: Log) -> dict[str, dict[str, Reading]]:
        """Raises `Refused` if it has a route, and no face can take any of it."""
        parts = dict[str, dict[str, Reading]]()
        for route, face in self.leading(source, Cargo.READING):
            is_meant = not route.meters or any(fnmatchcase(reading.meter, each) for each in route.meters)
            if is_meant and face.name not in parts:
                parts[face.name] = face.carried(reading, log.into(f"to {face.name}"))
        if not parts:
            log.into("to no face").dropped("the reading", "no route takes this meter's readings")
        elif not any(parts.values()):
            raise Refused(f"{' and '.join(parts)} can take none of {', '.join(reading.values)}")
        return parts
