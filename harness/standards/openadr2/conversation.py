"""Follows what one VEN and its VTN say to each other, and holds each message to every passive rule."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from gridproof.standards.http import Half
from gridproof.standards.openadr2 import messages as m
from gridproof.standards.openadr2.catalogue import Key, Party
from gridproof.standards.openadr2.decoding import NotOpenAdr, Payload, decode
from gridproof.standards.openadr2.event_history import EventHistory
from gridproof.standards.openadr2.exchange import Exchange, check_reply_headers, check_request_headers
from gridproof.standards.openadr2.judging import ABSENT, DIFFERS, Breach, Judge
from gridproof.standards.openadr2.message_rules import check_message
from gridproof.standards.openadr2.parts import OK
from gridproof.standards.openadr2.report_history import ReportHistory
from gridproof.standards.openadr2.signatures import check_signature

_DIRECTION = {m.RequestEvent: 23, m.Poll: 500, m.DistributeEvent: 51}
_ECHO = {m.REPORT: 303, m.OPT: 207}
_MOST_KINDS = 200


@dataclass
class Sighting:
    """One fault, however many messages show it."""

    breach: Breach
    exchange: Exchange
    count: int = 0


@dataclass
class Conduct:
    """Of one party."""

    applied: set[Key] = field(default_factory=set)
    sightings: dict[tuple[Key, Hashable], Sighting] = field(default_factory=dict)
    messages: int = 0

    def add(self, judge: Judge, exchange: Exchange) -> None:
        self.applied |= judge.applied
        # Backwards, so that the first of each kind in the message is the one that is kept.
        for kind, breach in reversed({(each.key, each.kind): each for each in reversed(judge.breaches)}.items()):
            if kind in self.sightings or sum(key == breach.key for key, _ in self.sightings) < _MOST_KINDS:
                self.sightings.setdefault(kind, Sighting(breach, exchange)).count += 1


class _Registration:
    """All that a new registration starts afresh."""

    def __init__(self, *, witnessed: bool, joined_late: bool = False) -> None:
        self.ven_id: str | None = None
        self.id: str | None = None
        self.pulls: bool | None = None
        self.events = EventHistory(joined_late=joined_late)
        self.reports = {party: ReportHistory(joined_late=joined_late) for party in Party}
        """By their source."""
        self.owes_metadata = set(Party) if witnessed else set()
        self.owes_request = witnessed
        self.awaited: dict[tuple[Party, type], list[str | None]] = defaultdict(list)
        """The requestIDs that a party has yet to answer, by the answer's type. None stands for any."""


class Conversation:
    def __init__(self, *, joined_late: bool = False) -> None:
        """If `joined_late`, an answer may be to a message from before the first, until the VEN registers anew."""
        self.conduct = {party: Conduct() for party in Party}
        self._now = _Registration(witnessed=False, joined_late=joined_late)
        self._cancelled: set[str] = set()

    def overdue(self, now: float) -> list[str]:
        """The events that have waited over a minute for their first answer."""
        return [id for id, time in self._now.events.awaiting.items() if time < now - 60]

    def _read(self, half: Half, sender: Party, exchange: Exchange) -> tuple[Payload | None, Judge]:
        self.conduct[sender].messages += 1
        try:
            payload = decode(half.body)
        except NotOpenAdr as error:
            (judge := Judge()).of_http("XSD", False, "the body", str(error).partition(", line")[0])
            return None, judge
        check_message(judge := Judge(payload), payload, half.body, sender, exchange.window(half))
        check_signature(judge, payload, half.body, exchange.window(half))
        return payload, judge

    def request(self, exchange: Exchange) -> Payload | None:
        """To be called as it is sent. A reply may come after later requests."""
        sender, payload, judge = exchange.client, None, Judge()
        if exchange.method == "POST":
            payload, judge = self._read(exchange.request, sender, exchange)
        check_request_headers(judge, exchange)
        if payload:
            self._check_address(judge, exchange, payload)
            self._said(judge, sender, payload, None, exchange)
        self.conduct[sender].add(judge, exchange)
        return payload

    def reply(self, exchange: Exchange, request: m.Message | None) -> Payload | None:
        if exchange.status != 200 or not exchange.reply.body.strip():
            return None
        payload, judge = self._read(exchange.reply, exchange.client.other, exchange)
        check_reply_headers(judge, exchange)
        if payload and request:
            self._said(judge, exchange.client.other, payload, request, exchange)
        self.conduct[exchange.client.other].add(judge, exchange)
        return payload

    def _check_address(self, judge: Judge, exchange: Exchange, payload: Payload) -> None:
        message, path, pulls = payload.message, urlsplit(exchange.url).path, self._now.pulls
        services = m.SERVICES if isinstance(message, m.Response) else [m.SERVICE_OF[type(message)]]
        due = [(m.PATH if payload.profile == "2.0b" else m.PATH_A) + each for each in services]
        text = f"is {{actual}}; {message.name} goes to {due[0]}"
        judge.of_http(511, path.endswith(tuple(due)), "the path", text, path)
        if exchange.client is Party.VTN:
            judge.check(51, pulls is not True, message, "", "is pushed to a VEN that pulls")
        elif pulls is not None:
            judge.check(51, pulls or not isinstance(message, m.Poll), message, "", "comes from a VEN that is pushed to")

    def _said(self, judge: Judge, sender: Party, payload: Payload, asked: m.Message | None, exchange: Exchange) -> None:
        """`asked` is the request of the same exchange, if this is its reply."""
        message, now = payload.message, self._now
        operation = m.OPERATIONS.get(type(message))
        judge.applied.update((23, 401, 51))
        if operation and sender not in operation.senders:
            number = 206 if operation.service == m.OPT else _DIRECTION.get(type(message), 401)
            judge.check(number, False, message, "", f"is not for a {sender} to send")
            return
        if sender is Party.VEN and message.ven_id and now.ven_id and not isinstance(message, m.CreatePartyRegistration):
            judge.equal(508, message, "ven_id", now.ven_id)
        if payload.unreadable:
            return
        self._check_echo(judge, sender, message, asked)
        if payload.profile == "2.0b":
            self._check_start_up(judge, sender, message, asked)
        match message:
            case m.CreatePartyRegistration():
                self._registers(judge, message)
            case m.CreatedPartyRegistration() if asked and message.code == OK:
                self._registered(judge, message, asked)
            case m.CanceledPartyRegistration() if message.code == OK and now.id:
                self._cancelled.add(now.id)
            case m.RequestEvent() if payload.profile == "2.0a":
                late = min(now.events.unanswered, default=None)
                judge.check(64, late is None, message, "", "comes before the answer to the event {expected}", late)
                now.events.unanswered.clear()
            case m.DistributeEvent():
                half = exchange.reply if asked else exchange.request
                now.events.distributed(judge, message, asked, exchange.window(half))
                if payload.profile == "2.0b":  # whose VENs may answer when they like
                    now.events.unanswered.clear()
            case m.CreatedEvent():
                now.events.answered(judge, message)
            case m.CreateOpt() | m.CancelOpt():
                now.events.opted(judge, message)
            case m.RegisterReport():
                now.reports[sender].offered(judge, message)
            case m.CreateReport() | m.RegisteredReport():
                now.reports[sender.other].requested(judge, message.requests)
            case m.UpdateReport():
                now.reports[sender].sent(judge, message)
            case m.UpdatedReport():
                now.reports[sender.other].acknowledged(judge, message)

    def _check_echo(self, judge: Judge, sender: Party, message: m.Message, asked: m.Message | None) -> None:
        awaited, operation = self._now.awaited, m.OPERATIONS.get(type(message))
        if operation and operation.service in _ECHO and isinstance(asked, m.Poll):
            awaited[sender.other, operation.answer].append(message.request_id or None)
        # What rides on an answer may or may not get an answer of its own.
        if isinstance(message, m.RegisteredReport) and message.requests:
            awaited[sender.other, m.CreatedReport].append(None)
        if isinstance(message, m.UpdatedReport) and message.cancel:
            awaited[sender.other, m.CanceledReport].append(None)
        if not (message.outcome and (number := _ECHO.get(m.SERVICE_OF[type(message)]))):
            return
        stated, due = message.outcome.request_id, awaited[sender, type(message)]
        if asked and type(asked) in m.OPERATIONS and not isinstance(asked, m.Poll):
            due = [asked.request_id or None]
        if due:
            match = stated if stated in due else None if None in due else due[-1]
            due.remove(match)
            if match is not None:
                judge.check(number, stated == match, message.outcome, "request_id", DIFFERS, match, stated)

    def _check_start_up(self, judge: Judge, sender: Party, message: m.Message, asked: m.Message | None) -> None:
        now, operation = self._now, m.OPERATIONS.get(type(message))
        is_answer = isinstance(asked, m.RequestEvent)
        if not operation or operation.service in (m.REGISTRATION, m.POLL) or is_answer or now.id is None:
            if isinstance(message, m.RegisterReport):  # a push may overtake the answer to the registration
                now.owes_metadata.discard(sender)
            return
        if isinstance(message, m.RequestEvent):
            now.owes_request = False
            return
        if sender in now.owes_metadata:
            holds = isinstance(message, m.RegisterReport)
            judge.check(309, holds, message, "", "comes before any oadrRegisterReport since the registration")
            now.owes_metadata.discard(sender)
        if sender is Party.VEN and operation.service == m.OPT:
            judge.check(
                405, not now.owes_request, message, "", "comes before any oadrRequestEvent since the registration"
            )

    def _registers(self, judge: Judge, message: m.CreatePartyRegistration) -> None:
        stated = message.registration_id
        text = "is {actual}, that of a registration that was cancelled"
        judge.check(402, stated not in self._cancelled, message, "registration_id", text, None, stated)
        if not stated:
            self._now = _Registration(witnessed=True)

    def _registered(self, judge: Judge, message: m.CreatedPartyRegistration, asked: m.Message) -> None:
        now, number = self._now, 403 if isinstance(asked, m.CreatePartyRegistration) else 404
        offered = {(profile.name, each.name) for profile in message.profiles for each in profile.transports}
        judge.check(
            number, ("2.0b", "simpleHttp") in offered or number == 403, message, "profiles", "lacks 2.0b on simpleHttp"
        )
        if not isinstance(asked, m.CreatePartyRegistration):
            return
        text = "lacks the profile and transport of the registration"
        judge.check(403, (asked.profile, asked.transport) in offered, message, "profiles", text)
        for name in ("registration_id", "ven_id"):
            judge.check(403, getattr(message, name), message, name, "is missing or empty; a refusal needs the code 463")
        if message.registration_id:
            judge.check(403, not asked.pulls or message.poll_period is not None, message, "poll_period", ABSENT)
            now.id, now.ven_id, now.pulls = message.registration_id, message.ven_id, asked.pulls
            self._cancelled.discard(message.registration_id)
