"""The translation of the messages in some files, without a running gateway."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from gridproof.core.errors import InputError, UsageError, counted
from gridproof.core.registry import pick
from gridproof.core.trace import Trace
from gridproof.gateway.config import KINDS, Config, config_of
from gridproof.gateway.faces.services import events_in
from gridproof.gateway.hub import Hub, Read
from gridproof.gateway.mappings import openadr_events, openadr_readings, sep2_events, sep2_readings
from gridproof.gateway.model import Cargo, Reading, Refused
from gridproof.gateway.tracing import Log
from gridproof.inputs.sources import Source
from gridproof.inputs.xml import Xml, root_name
from gridproof.standards.http import LARGEST_BODY
from gridproof.standards.openadr2 import messages as m
from gridproof.standards.openadr2.decoding import NotOpenAdr, decode
from gridproof.standards.sep2.programs import Program, event_of
from gridproof.standards.sep2.resources import Resource
from gridproof.standards.sep2.trees import read_resource

_NOWHERE = "http://127.0.0.1:1/"
_NEEDS: dict[str, dict[str, object]] = {
    **dict.fromkeys(("openadr-ven", "webhook"), {"url": _NOWHERE}),  # noqa: RUF024 (they are only read)
    **dict.fromkeys(("openadr-vtn", "sep2-server"), {"share": 1}),  # noqa: RUF024
    **dict.fromkeys(("usage", "green-button"), {"folder": "."}),  # noqa: RUF024
    **dict.fromkeys(("services", "historian"), {"path": "unused"}),  # noqa: RUF024
    "sep2-client": {"url": _NOWHERE, "lfdi": "1" * 40},
    "cta2045": {"port": "unused"},
}
_CONTROLS = "DERControl", "EndDeviceControl"
_KNOWN = (
    "an oadrDistributeEvent, a DERControl, an EndDeviceControl or a list of either, grid services, a MirrorUsagePoint"
    " with readings, or an oadrUpdateReport with its oadrRegisterReport"
)
Message = m.Message | Resource | Source


class Translation(NamedTuple):
    trace: Trace
    is_refused: bool
    shown: dict[str, str]
    """What each face would send."""


def read_message(path: Path) -> Message:
    source = Source(path)
    if not (root := root_name(source.head)):
        raise InputError.at(str(path), f"is not XML. It should be {_KNOWN}")
    if root.startswith("oadr"):
        try:
            payload = decode(Xml(source).whole(LARGEST_BODY))
        except NotOpenAdr as error:
            raise InputError.at(str(path), str(error)) from error
        if payload.unreadable:
            raise InputError.at(str(path), "has a time, a duration or a number that cannot be read")
        return payload.message
    return source if root == "services" else read_resource(path, None)


def kind_for(messages: Sequence[Message]) -> str:
    """Of the face that they would come by."""
    for each in messages:
        if isinstance(each, m.DistributeEvent | m.UpdateReport):
            return "openadr-ven" if isinstance(each, m.DistributeEvent) else "openadr-vtn"
        if isinstance(each, Source):
            return "services"
        if isinstance(each, Resource) and each.kind.removesuffix("List") in (*_CONTROLS, "MirrorUsagePoint"):
            return "sep2-server" if each.kind.startswith("Mirror") else "sep2-client"
    raise UsageError(f"there is nothing to translate: give {_KNOWN}")


def plain_config(source: str, targets: Sequence[str]) -> Config:
    """Faces of those kinds, with their defaults."""
    for each in targets:
        pick("kind of face", each, KINDS)
    faces = {"in": {"kind": source, **_NEEDS.get(source, {})}} | {e: {"kind": e, **_NEEDS.get(e, {})} for e in targets}
    return config_of({"faces": faces, "routes": [{"from": "in", "to": list(targets)}]}, "--to")


def _events(hub: Hub, face: str, messages: Sequence[Message]) -> Iterator[tuple[str, Read]]:
    resources = [each for one in messages if isinstance(one, Resource) for each in one.items or [one]]
    curves = {each.href: each for each in resources if each.kind == "DERCurve"}
    primacy = next((each["primacy"] for each in resources if each["primacy"] is not None), 0)
    for control in (each for each in resources if each.kind in _CONTROLS):
        id, level = f"{face}/{control['mRID'] or 0:032X}", getattr(hub.faces[face].settings, "load_level", 1)
        yield (
            id,
            partial(sep2_events.event_from, id, event_of(control, curves.get), Program("", primacy), control, level),
        )
    for message in messages:
        if isinstance(message, Source):
            yield from events_in(message, face)
        for event in message.events if isinstance(message, m.DistributeEvent) else ():
            yield f"{face}/{event.id}", partial(openadr_events.event_from, f"{face}/{event.id}", event)


def _readings(face: str, messages: Sequence[Message], now: float, log: Log) -> Iterator[Reading]:
    offers = {e.specifier_id: e for one in messages if isinstance(one, m.RegisterReport) for e in one.reports}
    for message in messages:
        for report in message.reports if isinstance(message, m.UpdateReport) else ():
            if report.specifier_id not in offers:
                raise UsageError(f"the units of {report.specifier_id!r} are in its oadrRegisterReport; give that too")
            yield from openadr_readings.readings_from(report, offers[report.specifier_id], face, log)
        for mirror in message.items or [message] if isinstance(message, Resource) else ():
            posted = [(each, each["ReadingType"]) for each in mirror["MirrorMeterReading"] or ()]
            if not all(type for _, type in posted):
                raise Refused("a MirrorMeterReading has no ReadingType")
            yield from sep2_readings.readings_from(face, posted, now, log)


def translations(hub: Hub, face: str, messages: Sequence[Message]) -> Iterator[Translation]:
    if Cargo.READING in hub.faces[face].settings.gives:
        log = Log().into(f"from {face}")
        try:
            readings = list(_readings(face, messages, hub.clock.now(), log))
            for each in {tuple(each.values): each for each in readings}.values():
                hub.routes.of_reading(face, each, log)
            yield Translation(log.trace(counted(len(readings), "reading")), False, {})
        except Refused as refusal:
            yield Translation(log.trace("readings", f"refused: {refusal}"), True, {})
        return
    for id, read in _events(hub, face, messages):
        log = Log().into(f"from {face}")
        try:
            parts = hub.routes.of_event(read(log), log)
            yield Translation(log.trace(f"event {id}"), False, {to: hub.faces[to].shown(e) for to, e in parts.items()})
        except Refused as refusal:
            yield Translation(log.trace(f"event {id}", f"refused: {refusal}"), True, {})
