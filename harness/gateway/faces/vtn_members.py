"""The VENs of the gateway's VTN: the reports that it asks of each, and what it remembers of each."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

from gridproof.adapters.openadr2.reporting import Sink
from gridproof.adapters.openadr2.vtn import Member, Vtn
from gridproof.gateway.mappings.openadr_readings import quantity_at, readings_from
from gridproof.gateway.model import Cargo, Refused
from gridproof.gateway.tracing import Log
from gridproof.standards.openadr2 import messages as m
from gridproof.standards.openadr2 import parts as p
from gridproof.standards.openadr2.decoding import decode
from gridproof.standards.openadr2.encoding import encode

if TYPE_CHECKING:
    from gridproof.gateway.faces.vtn import AsVtn

M = TypeVar("M", bound=m.Message)


def read(kind: type[M], text: str) -> M:
    message = decode(text.encode()).message
    assert isinstance(message, kind)
    return message


class Collector(Sink):
    """Asks, without an end, for each point that the gateway has a quantity for."""

    face: "AsVtn"
    client: str

    def offered(self, message: m.RegisterReport) -> None:
        """Metadata that comes unasked ends a VEN's reports, but one may be on its way yet."""
        earlier = {each.specifier_id: each for each in self.requests.values()}
        known = set(self.offers) if message.report_request_id else set()
        super().offered(message)
        self.requests = {each.id: each for each in earlier.values() if each.specifier_id in self.offers}
        if not self.face.hub.routes.leading(self.face.name, Cargo.READING):
            return
        asked = []
        for offer in (
            each for each in message.reports if each.specifier_id not in known and "HISTORY" not in each.kind
        ):
            if points := [each for each in offer.points if quantity_at(each)]:
                step, wanted = max(each.min_period or 1 for each in points), [p.WantedPoint(e.r_id) for e in points]
                every = step * max(1, min(self.face.settings.report_period // step, 1000))
                period = p.Period(int(self.host.clock.now()), 0)
                asked.append(
                    p.ReportRequest(self.host.new_id("report"), offer.specifier_id, step, every, period, wanted)
                )
        if asked:
            self.requests |= {each.id: each for each in asked}
            self.send(m.CreateReport(self.host.new_id("request"), asked))

    def take(self, message: m.UpdateReport) -> m.Message:
        face, requests = self.face, [self.requests.get(each.request_id) for each in message.reports]
        offers = [self.offers[each.specifier_id] for each in requests if each and each.specifier_id in self.offers]
        if len(offers) < len(requests):
            return m.answer_to(message, p.INVALID_ID, "no such report was asked for")
        log, meter = Log().into(f"from {face.name}"), f"{face.name}.{self.client}"
        try:
            pairs = zip(message.reports, offers, strict=True)
            face.hub.take_readings(
                face.name, meter, lambda: [e for pair in pairs for e in readings_from(*pair, meter, log)], log
            )
        except Refused as refusal:
            return m.answer_to(message, p.INVALID_DATA, str(refusal))
        return super().take(message)


@dataclass(frozen=True)
class _Kept:
    """Its parts are OpenADR's own messages."""

    id: str
    registration_id: str
    fingerprint: str | None
    registration: str
    offers: str
    requests: str
    is_unsent: bool
    """Whether the VEN may not have had the requests."""
    schedules: list[str]


def keep(face: "AsVtn", member: Member) -> None:
    sink = member.sink
    schedules = [
        m.CreateOpt(
            e.id,
            e.opt_type,
            market_context=e.market_context,
            schedule=p.Schedule(e.periods),
            target=p.Target(resource_ids=e.resource_ids),
        )
        for e in member.opts.schedules
    ]
    kept = _Kept(
        member.id,
        member.registration_id,
        member.fingerprint,
        encode(member.registration),
        encode(m.RegisterReport("", list(sink.offers.values()))),
        encode(m.CreateReport("", list(sink.requests.values()))),
        any(isinstance(each, m.CreateReport) for each in member.queue),
        list(map(encode, schedules)),
    )
    face.store.keep(face.name, f"member/{member.identity}", kept)


def restore(face: "AsVtn", vtn: Vtn) -> None:
    for kept in face.store.every(_Kept, face.name, "member/").values():
        registration = read(m.CreatePartyRegistration, kept.registration)
        if not vtn.admits(registration, kept.fingerprint) or bool(kept.fingerprint) != bool(vtn.credentials):
            continue
        member = Member(vtn, kept.id, registration, kept.fingerprint)
        member.registration_id, requests = kept.registration_id, read(m.CreateReport, kept.requests).requests
        member.sink.offers = {each.specifier_id: each for each in read(m.RegisterReport, kept.offers).reports}
        member.sink.requests = {each.id: each for each in requests}
        for each in kept.schedules:
            member.opts.add(read(m.CreateOpt, each))
        if kept.is_unsent:
            latest = {each.specifier_id: each for each in requests}
            member.send(m.CreateReport(vtn.new_id("request"), list(latest.values())))
        vtn.admit(member)
