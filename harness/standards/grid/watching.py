"""What is recorded of a service while it runs: what was asked, and what the group did that it would not have done."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import ceil, inf, nan
from typing import NamedTuple

import numpy as np

from gridproof.standards.grid.ders import RESPONSE, on_curve
from gridproof.standards.grid.network import DEAD, Flags, Floats, Phasors
from gridproof.standards.grid.services import Feedback, Kind, Service

AFTERMATH = 10
"""The seconds for which a group is watched once it should be back to normal."""
WORSE = 0.002
"""In per unit. A voltage that is further out by less than this is as it was."""
_MOST_SNAPSHOTS = 400


class Terms(NamedTuple):
    respond: int = 10
    """The seconds allowed for a response, besides those that the ramp takes."""
    tolerance: float = 0.1
    """As a share of what is asked."""
    low: float = 0.95
    high: float = 1.05
    step: int = 5
    """The seconds of a ramp that may be taken at once."""

    def outside(self, per_unit: Floats) -> Floats:
        """How far each voltage is beyond the limits."""
        return np.where(per_unit > DEAD, np.maximum(np.maximum(self.low - per_unit, per_unit - self.high), 0), 0)


@dataclass
class Fleet:
    """The DER-EMs, with what their inputs say of themselves."""

    ids: list[str]
    rated_va: Floats
    rated_vars: Floats
    """0 for one that has no reactive power to give."""
    grains: Floats
    """The watts of one that is either on or off, else 0."""
    stores: Flags
    """Those whose limits depend on the energy that they have left."""
    limits: Callable[[float], tuple[Floats, Floats]]
    """The least and the most that each can consume over some seconds from now; NaN if it is not to be dispatched."""
    controls: Callable[[int], str]
    """What is in effect for one, in words."""


class Moment(NamedTuple):
    time: int
    power: Phasors
    """Of each DER-EM."""
    unbidden: Phasors
    """What that would be without dispatch."""
    coasting: Flags
    """Those that are under no control, so that any difference is an after-effect."""
    terminals: Floats
    """In per unit."""
    nodes: Floats
    unbidden_nodes: Floats | None
    hertz: float


class Sample(NamedTuple):
    """Powers are changes in consumption; for a blackstart, the consumption itself."""

    time: int
    asked: float
    """What the service would ask at this time, within its interval or not."""
    possible: float
    """As much of that as the group can do."""
    delivered: float
    """NaN while it cannot be told from another service's."""
    bidden: float
    """The part of it that is under a control."""
    own: float
    """The group's consumption itself."""
    elsewhere: float
    """How far DERs outside the group are moved for no service. NaN if all of those are at work for one."""
    awaited: float
    """The part of that in groups whose own service is still to come, or just over."""


class Snapshot(NamedTuple):
    time: int
    change: Floats
    """Of each DER-EM."""
    share: Floats
    """Its part of what is possible, by what it has to give."""
    controls: dict[int, str]


class Violation(NamedTuple):
    time: int
    node: int
    volts: float
    unbidden: float
    seconds: int


class Watch:
    def __init__(self, service: Service, kind: Kind, members: Flags, buses: Flags, fleet: Fleet, terms: Terms) -> None:
        """`members` marks the group's DER-EMs, and `buses` its nodes."""
        self.service, self.kind, self.members, self.fleet, self.terms = service, kind, members, fleet, terms
        self._buses, self.grain = buses, float(fleet.grains[members].max(initial=0))
        self.samples: list[Sample] = []
        self.snapshots: list[Snapshot] = []
        self.violation: Violation | None = None
        self.compares_voltages = False
        self.is_outweighed = False
        """Whether a voltage was made worse while other services moved more than this one."""
        self.doubts: dict[str, None] = {}
        """Why a failure might not be the DERMS's."""
        self.rivals: dict[str, None] = {}
        self.feedback: Feedback | None = None
        self.pickup = 0.0
        """What the group would draw on its return from an outage."""
        self._limits: tuple[Floats, Floats] | None = None
        self._streaks: Floats | None = None
        self._live, self._last_asked = -1, -inf

    @property
    def rise(self) -> int:
        """The seconds that the group has to get there, and to get back."""
        service = self.service
        if self.kind.has_curve:
            return self.terms.respond + 2 * RESPONSE * (self.kind is Kind.VOLTAGE)
        if self.kind is Kind.BLACKSTART and not service.ramp:  # one to hold its limit, and one to let go
            return 2 * self.terms.respond
        to_go = self.pickup + self.grain - abs(service.power) if self.kind is Kind.BLACKSTART else abs(service.power)
        return self.terms.respond + (ceil(max(to_go, 0) / abs(service.ramp)) if service.ramp else 0)

    @property
    def horizon(self) -> int:
        return self.service.end + self.rise + AFTERMATH

    def is_at_work(self, time: int) -> bool:
        """Whether it may be moving its DERs now."""
        if self.kind.has_curve:
            return time <= self._last_asked + self.rise
        return self.service.begin - self.rise <= time < self.service.end + self.rise

    def is_like(self, other: "Watch") -> bool:
        """Whether both ask for watts, or both for vars."""
        return (self.kind is Kind.VOLTAGE) == (other.kind is Kind.VOLTAGE)

    def _room(self, now: Moment, asked: float, mine: Flags, *, is_spending: bool) -> Floats:
        """A store is held to what it could keep up for the interval, unless that is too little and it is empty."""
        if self._limits is None or (now.time <= self.service.begin and not is_spending):
            self._limits = self.fleet.limits(self.service.interval_duration)

        def within(limits: tuple[Floats, Floats]) -> Floats:
            room = np.nan_to_num(limits[asked > 0] - now.unbidden.real, posinf=abs(asked), neginf=-abs(asked))
            return np.where(mine & (room * asked > 0), room, 0)

        at_once, lasting = within(self.fleet.limits(1)), within(self._limits)
        room = np.where(self.fleet.stores, lasting, at_once)
        return room if abs(room.sum()) >= abs(asked) else np.where(np.abs(at_once) < np.abs(room), at_once, room)

    def _asked(self, now: Moment, is_live: Flags, *, is_contested: bool) -> tuple[float, Floats]:
        """The change, and what each DER has to give towards it."""
        service, fleet, mine = self.service, self.fleet, self.members & is_live
        if self.kind is Kind.VOLTAGE:
            xs, ys = np.array(service.curve).T
            each = np.interp(now.terminals, xs, ys) * fleet.rated_va
            each = np.where(mine, -np.clip(each, -fleet.rated_vars, fleet.rated_vars), 0)
            return float(each.sum()), each
        if self.kind is Kind.BLACKSTART:
            return abs(service.power) + abs(service.ramp) * max(now.time - service.end, 0), np.zeros(len(mine))
        asked = -on_curve(service.curve, now.hertz) * abs(service.power) if self.kind.has_curve else service.change
        # What the DERMS spends ahead of time is not taken off what it owes.
        is_spending = not is_contested and (now.power - now.unbidden).real[mine & fleet.stores].sum() * asked > 0
        return asked, self._room(now, asked, mine, is_spending=is_spending)

    def _compare_voltages(self, now: Moment, others: Sequence["Watch"]) -> None:
        if now.unbidden_nodes is None:
            return
        worse, self.compares_voltages = self.terms.outside(now.nodes) - self.terms.outside(now.unbidden_nodes), True
        self._streaks = streaks = np.where(worse > WORSE, 1 + (0 if self._streaks is None else self._streaks), 0)
        node = int(np.argmax(streaks + np.minimum(worse, 0.9)))
        if streaks[node] > max(self.terms.respond, self.violation.seconds if self.violation else 0):
            moved = np.abs(now.power - now.unbidden)
            theirs = np.any([self.members, *(each.members for each in others)], axis=0) & ~self.members
            if moved[theirs].sum() > moved[self.members].sum():
                self.is_outweighed = True
                return
            self.violation = Violation(now.time, node, now.nodes[node], now.unbidden_nodes[node], int(streaks[node]))

    def observe(self, now: Moment, others: Sequence["Watch"]) -> None:
        service, mine, is_live = self.service, self.members, now.terminals > DEAD
        is_on = service.begin <= now.time < service.end
        alike = [each for each in others if each is not self and self.is_like(each)]
        working = [each for each in alike if each.is_at_work(now.time)]
        rivals = [each for each in working if (each.members & mine).any()]
        asked, room = self._asked(now, is_live, is_contested=bool(rivals))
        if now.time >= service.begin - self.rise:
            self._compare_voltages(now, others)
        difference = now.power - now.unbidden
        change = difference.imag if self.kind is Kind.VOLTAGE else difference.real
        bidden, delivered = np.where(now.coasting, 0, change), float(change[mine].sum())
        possible = asked if self.kind is Kind.BLACKSTART else min(asked, float(room.sum()), key=abs)
        if self.kind is Kind.BLACKSTART:
            self._limits = self._limits or self.fleet.limits(1)
            dispatchable = mine & ~np.isnan(self._limits[0])
            delivered = float(now.power.real[dispatchable].sum())
            if service.end <= now.time <= service.end + 1:
                self.pickup = max(self.pickup, float(now.unbidden.real[dispatchable].sum()))
        live = now.nodes[self._buses & (now.nodes > DEAD)]
        low, high = (round(float(each), 4) for each in ((live.min(), live.max()) if len(live) else (0, 0)))
        self.feedback = Feedback(now.time, round(asked * is_on), round(delivered), low, high, round(now.hertz, 3))
        self._last_asked = now.time if is_on and asked else self._last_asked

        self.rivals |= dict.fromkeys(each.service.service_name for each in rivals)
        was_switched, self._live = self._live not in (-1, count := int(is_live[mine].sum())), count
        if rivals or (was_switched and self.kind is not Kind.BLACKSTART):
            delivered = nan
        busy, spoken_for = (np.any([mine, *(e.members for e in each)], axis=0) for each in (working, alike))
        strangers, moved = ~busy, np.abs(bidden)
        outside = float(moved[strangers].sum()) if strangers.any() else nan, float(moved[strangers & spoken_for].sum())
        own = float((now.power.imag if self.kind is Kind.VOLTAGE else now.power.real)[mine].sum())
        self.samples.append(Sample(now.time, asked, possible, delivered, float(bidden[mine].sum()), own, *outside))
        if not (len(self.samples) - 1) % ceil(max(self.horizon - self.samples[0].time, 1) / _MOST_SNAPSHOTS):
            share = room * (possible / room.sum() if room.sum() else 0)
            controls = {
                int(each): self.fleet.controls(int(each)) for each in np.flatnonzero((share != 0) | (bidden != 0))
            }
            self.snapshots.append(Snapshot(now.time, np.where(strangers | mine, bidden, 0), share, controls))
