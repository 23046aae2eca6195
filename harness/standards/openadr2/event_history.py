"""The rules for events and opts that rest on earlier messages."""

from collections import defaultdict
from dataclasses import replace

from gridproof.core.trace import Trace
from gridproof.standards.openadr2 import messages as m
from gridproof.standards.openadr2.event_rules import Window
from gridproof.standards.openadr2.judging import DIFFERS, Judge
from gridproof.standards.openadr2.parts import ACTIVE, ALWAYS, CANCELLED, COMPLETED, FAR, NEAR, NEVER, OK, Event
from gridproof.standards.openadr2.timing import end_of, status_at
from gridproof.standards.openadr2.values import time_text


def _substance(event: Event) -> str:
    """All that cannot change without a new modificationNumber."""
    signals = [replace(each, current_value=None) for each in event.signals]
    status = CANCELLED if event.status == CANCELLED else ""
    return repr(replace(event, created=None, status=status, signals=signals, response_required=""))


def _check_status(judge: Judge, event: Event, now: Window) -> None:
    period = event.period
    if event.status not in (FAR, NEAR, ACTIVE, COMPLETED) or period.start is None or period.duration is None:
        return
    first = now[0] - (period.start_after or 0)
    possible = {status_at(period, each) for each in (first, now[1], min(max(period.start, first), now[1]))}
    possible |= {FAR, NEAR} if possible & {FAR, NEAR} else set()  # rule 13 tells these two apart
    due = status_at(period, now[1])

    def why() -> Trace:
        steps = [Trace("the VTN's time", time_text(sum(now) / 2)), Trace("dtstart", time_text(period.start or 0))]
        return Trace("eventStatus", due, "from", "115", children=(*steps, Trace("duration", f"{period.duration} s")))

    judge.check(115, event.status in possible, event, "status", DIFFERS, due, event.status, why=why)


class EventHistory:
    def __init__(self, *, joined_late: bool = False) -> None:
        self._joined_late = joined_late
        self.sent: dict[str, Event] = {}
        """The last delivery of each."""
        self._seen_at: dict[str, float] = {}
        self._request_ids: dict[str, set[str]] = defaultdict(set)
        self._asking: dict[str, dict[int, bool]] = defaultdict(dict)
        """Whether each modification of each event has asked for an answer."""
        self._pulled: dict[str, bool] = {}
        """Whether each unfinished event was in the last whole list that the VEN pulled."""
        self.awaiting: dict[str, float] = {}
        """When each event first asked for the answer that it has never had."""
        self.unanswered: set[str] = set()
        self._event_opts: set[str] = set()

    def distributed(self, judge: Judge, message: m.DistributeEvent, request: m.Message | None, now: Window) -> None:
        """`request` is None for a push."""
        if request:
            judge.check(40, message.outcome, message, "outcome", f"is missing from the answer to {request.name}")
        if message.code != OK:
            return
        limit, count = request.reply_limit if isinstance(request, m.RequestEvent) else None, len(message.events)
        if request and not limit:
            self._check_none_returns(judge, message)
        for event in message.events:
            if isinstance(request, m.RequestEvent):
                _check_status(judge, event, now)
            if (before := self.sent.get(event.id)) and before is not event:
                self._changed(judge, before, event)
            self.sent[event.id], self._seen_at[event.id] = event, now[0]
            self._request_ids[event.id].add(message.request_id or "")
            asking = self._asking[event.id]
            if event.response_required == ALWAYS:
                self.awaiting |= {} if any(asking.values()) else {event.id: now[1]}
                self.unanswered.add(event.id)
            asking[event.modification] = asking.get(event.modification) or event.response_required == ALWAYS
        if limit and count >= limit:
            judge.check(27, count == limit, message, "events", "stands {actual} times, past replyLimit", limit, count)

    def _check_none_returns(self, judge: Judge, message: m.DistributeEvent) -> None:
        unfinished = [each for each in message.events if each.status in (FAR, NEAR, ACTIVE)]
        for each in (each for each in unfinished if each.id in self._pulled):
            holds = self._pulled[each.id] or each.modification != self.sent[each.id].modification
            judge.check(50, holds, each, "id", "is {actual}, which the message before left out", None, each.id)
        self._pulled = dict.fromkeys(self._pulled, False) | {each.id: True for each in unfinished}

    def _changed(self, judge: Judge, before: Event, event: Event) -> None:
        number, was = event.modification, before.modification
        if number <= was:
            holds = number == was and _substance(event) == _substance(before)
            message = "is {actual}, after {expected}, though the event has changed"
            judge.check(5, holds, event, "modification", message, was, number)
        elif before.created is not None and before.created < self._seen_at[event.id]:
            judge.check(
                115, event.created != before.created, event, "created", "is not new, though the event has changed"
            )

    def answered(self, judge: Judge, message: m.CreatedEvent) -> None:
        if message.code != OK:
            self.unanswered.clear()
            self.awaiting.clear()
        for each in message.responses:
            self.unanswered.discard(each.event_id)
            self.awaiting.pop(each.event_id, None)
            if each.event_id not in self.sent or (
                self._joined_late and each.request_id not in self._request_ids[each.event_id]
            ):
                continue
            asking = self._asking[each.event_id]
            is_asked = asking.get(each.modification, any(asking.values()))
            if not judge.check(12, is_asked, each, "event_id", "names an event that says never"):
                continue
            ids = self._request_ids[each.event_id]
            due = next(iter(ids)) if len(ids) == 1 else "that of a message that brought the event"
            judge.check(42, each.request_id in ids, each, "request_id", DIFFERS, due, each.request_id)

    def opted(self, judge: Judge, message: m.CreateOpt | m.CancelOpt) -> None:
        if isinstance(message, m.CancelOpt):
            text = "is {actual}, that of an opt for an event"
            judge.check(211, message.opt_id not in self._event_opts, message, "opt_id", text, None, message.opt_id)
        elif not message.event_id:
            self._event_opts.discard(message.opt_id)
        elif event := self.sent.get(message.event_id):
            judge.check(
                206, event.response_required != NEVER, message, "event_id", "names an event that asks for no answer"
            )
            if end_of(event.period) > (message.created or 0):
                self._event_opts.add(message.opt_id)
