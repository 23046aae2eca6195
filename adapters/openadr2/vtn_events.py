"""A VTN's events and opts for one VEN."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from gridproof.standards.openadr2 import messages as m
from gridproof.standards.openadr2.parts import (
    ACTIVE,
    ALWAYS,
    CANCELLED,
    COMPLETED,
    INVALID_ID,
    NONCOMPLIANT,
    NOT_ALLOWED,
    OK,
    OPT_IN,
    OPT_OUT,
    OUT_OF_SEQUENCE,
    TARGET_MISMATCH,
    Event,
    EventResponse,
    Period,
    Signal,
)
from gridproof.standards.openadr2.targeting import same_uri
from gridproof.standards.openadr2.timing import end_of, rank, status_at, value_at

_MOST_TRIES, _MOST_KEPT = 10, 1000


@dataclass
class Entry:
    event: Event
    listed: bool = True
    tries: int = 0
    """Of a cancellation."""
    reminders: int = 0
    """How many more times it is sent unasked, while it has no answer. A reply to a poll can be lost."""
    answer: str | None = None
    opts: dict[str | None, str] = field(default_factory=dict)
    """From oadrCreateOpt, by resource; None stands for all."""


def _reminders_for(event: Event) -> int:
    return _MOST_TRIES if event.response_required == ALWAYS else 0


class EventBook:
    def __init__(self) -> None:
        self.entries: dict[str, Entry] = {}
        self.due_at = math.inf
        """When the VEN is next to be sent its events unasked."""

    def add(self, event: Event) -> None:
        if event.id in self.entries:
            raise ValueError(f"there is an event {event.id} already")
        self.put(replace(event, modification=0))

    def put(self, event: Event) -> None:
        """New or changed, with the modification number that it has."""
        for id in [id for id, each in self.entries.items() if not each.listed][:-_MOST_KEPT]:
            del self.entries[id]
        entry = self.entries.setdefault(event.id, Entry(event))
        entry.event, entry.listed, entry.reminders, self.due_at = event, True, _reminders_for(event), 0
        entry.tries = 0

    def change(self, event: Event) -> None:
        self.put(replace(event, modification=self.entries[event.id].event.modification + 1))

    def cancel(self, id: str) -> None:
        if (event := self.entries[id].event).status != CANCELLED:
            self.change(replace(event, status=CANCELLED))

    def status(self, event: Event, now: float) -> str:
        return CANCELLED if event.status == CANCELLED else status_at(event.period, now)

    def has_lapsed(self, entry: Entry, now: float) -> bool:
        period = entry.event.period
        return entry.tries >= _MOST_TRIES or now >= end_of(period) + (period.start_after or 0)

    def _as_of(self, event: Event, now: float) -> Event:
        status = self.status(event, now)

        def current(signal: Signal) -> Signal:
            value = value_at(signal, event.period.start or 0, now) if status == ACTIVE else None
            return replace(signal, current_value=value or 0 if signal.is_simple else value)

        return replace(event, status=status, created=now, signals=list(map(current, event.signals)))

    def listing(self, now: float, resend_after: float, limit: int | None = None) -> list[Event]:
        """Counts as their delivery."""
        for entry in self.entries.values():
            entry.listed &= not self.has_lapsed(entry, now)

        def order(entry: Entry) -> tuple[object, ...]:
            status = status_at(entry.event.period, now)  # a cancelled event keeps its place
            return status == COMPLETED, *rank(entry.event, status)

        every = sorted((each for each in self.entries.values() if each.listed), key=order)
        listed = every[: limit or None]
        self.due_at = math.inf if len(listed) == len(every) else self.due_at
        for entry in listed:
            if entry.event.status == CANCELLED:
                entry.tries += 1
                entry.listed = entry.event.response_required == ALWAYS
            if entry.reminders:
                entry.reminders -= 1
                self.due_at = min(self.due_at, now + resend_after)
        return [self._as_of(each.event, now) for each in listed]

    def take(self, response: EventResponse) -> int:
        if not (entry := self.entries.get(response.event_id)):
            return INVALID_ID
        if response.modification != entry.event.modification:
            return OUT_OF_SEQUENCE
        entry.reminders = 0
        if entry.event.status == CANCELLED:
            entry.listed = False
        else:
            entry.answer = response.opt_type
        return OK

    def answered(self, message: m.CreatedEvent) -> int:
        codes = [self.take(each) for each in message.responses] if message.code == OK else []
        if self.due_at and not any(each.listed and each.reminders for each in self.entries.values()):
            self.due_at = math.inf
        return next((each for each in codes if each != OK), OK if codes or message.code != OK else NONCOMPLIANT)

    def qualify(self, opt: m.CreateOpt) -> int:
        if not (entry := self.entries.get(opt.event_id or "")):
            return INVALID_ID
        if opt.modification != entry.event.modification:
            return OUT_OF_SEQUENCE
        if entry.event.response_required != ALWAYS:
            return NOT_ALLOWED
        ours = entry.event.target.resource_ids
        if ours and not set(opt.target.resource_ids) <= set(ours):
            return TARGET_MISMATCH
        resources: list[str | None] = [*opt.target.resource_ids]
        entry.opts = (entry.opts if resources else {}) | dict.fromkeys(resources or [None], opt.opt_type)
        return OK

    def opt_state(self, id: str, resource_id: str | None = None) -> str | None:
        entry = self.entries[id]
        return entry.opts.get(resource_id) or entry.opts.get(None) or entry.answer


class _Schedule(NamedTuple):
    id: str
    opt_type: str
    resource_ids: list[str]
    market_context: str | None
    periods: list[Period]


class OptBook:
    def __init__(self) -> None:
        self.schedules: list[_Schedule] = []
        """Oldest first. One that is superseded stays, so that it can be cancelled."""

    def add(self, opt: m.CreateOpt) -> int:
        if opt.schedule is None:
            return NONCOMPLIANT
        new = _Schedule(opt.opt_id, opt.opt_type, opt.target.resource_ids, opt.market_context, opt.schedule.periods)
        self.schedules = [*self.schedules[-_MOST_KEPT:], new]
        return OK

    def cancel(self, id: str) -> int:
        if not any(each.id == id for each in self.schedules):
            return INVALID_ID
        # Emptied and not removed, or what it superseded would hold again.
        self.schedules = [each._replace(periods=[]) if each.id == id else each for each in self.schedules]
        return OK

    def availability(self, resource_id: str | None, time: float, market_context: str | None = None) -> str | None:
        """Where both kinds of schedule cover the time, optOut wins."""
        latest = {
            each.opt_type: each.periods
            for each in self.schedules
            if (not each.resource_ids or resource_id in each.resource_ids)
            and (not each.market_context or same_uri(each.market_context, market_context or ""))
        }
        covering = (
            kind for kind in (OPT_OUT, OPT_IN) for p in latest.get(kind, ()) if (p.start or 0) <= time < end_of(p)
        )
        return next(covering, None)
