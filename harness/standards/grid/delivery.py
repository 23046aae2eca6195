"""Whether a service was delivered: in amount, location, timing, ramp and release, and without harm to voltages."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gridproof.core.errors import Inconclusive, Skip, counted
from gridproof.core.finding import Finding
from gridproof.core.requirement import Requirement
from gridproof.core.result import CaseResult
from gridproof.core.trace import Trace
from gridproof.core.verdict import Verdict
from gridproof.standards.grid import requirements as r
from gridproof.standards.grid.account import Account
from gridproof.standards.grid.network import Flags, Floats, Network
from gridproof.standards.grid.services import Kind
from gridproof.standards.grid.watching import AFTERMATH, Watch

ASPECTS = r.AMOUNT, r.LOCATION, r.TIMING, r.RAMP, r.RELEASE, r.VOLTAGE
SPAN = 5
"""The seconds for which a move outside the group must last, and in which a group returns from an outage."""


def aspects_of(kind: Kind) -> list[Requirement]:
    """A curve has no ramp; and the timing of a blackstart is the operator's."""
    return [
        each for each in ASPECTS if each is not (r.RAMP if kind.has_curve else kind is Kind.BLACKSTART and r.TIMING)
    ]


def _runs(flags: Flags, length: int) -> Flags:
    """Marks the end of each stretch of that length in which all hold."""
    return np.asarray(sliding_window_view(np.concatenate([np.zeros(length - 1, bool), flags]), length).all(axis=1))


class Delivery(Account):
    """Each public method is named after its aspect, and gives its findings or raises `Skip` or `Inconclusive`."""

    def _seen(self, wanted: Flags, until: int) -> Flags:
        """Those of the samples that can be judged."""
        if not len(self.time) or self.time[-1] < until:
            raise Inconclusive(f"the run ends too soon; it would have to go on until {self._when(until)}")
        if not (wanted & self.is_told).any():
            shared = f"its DERs also serve {', '.join(self.watch.rivals)}" * bool(self.watch.rivals and wanted.any())
            raise Inconclusive(shared or f"the interval does not show the {self.watch.rise} s that a response may take")
        return wanted & self.is_told

    def _needs_a_request(self) -> None:
        self._seen(self.is_on, self.service.begin)
        if self.size < 1:
            asks = self.requested.any()
            raise Inconclusive(
                f"{self.group} has nothing to give" if asks else "its curve asks for nothing in this run"
            )

    def _lately(self, values: Floats) -> Floats:
        """A row for each sample, with the values since the time allowed began."""
        return sliding_window_view(np.concatenate([np.zeros(self.watch.rise), values]), self.watch.rise + 1)

    def amount(self) -> Iterator[Finding]:
        """Delivery must lie among what has been asked within the time allowed, so a request may move."""
        self._needs_a_request()
        rise, delivered = self.watch.rise, self.delivered
        due = self._seen(_runs(self.is_on, rise + 1), self.service.begin + rise)
        excess = np.inf if self.watch.kind in (Kind.PEAK, Kind.RESERVE) else self.watch.grain
        most = self.asked + np.where(self.asked > 0, excess, np.where(self.asked < 0, -excess, 0))
        low, high = (
            self._lately(np.minimum(self.possible, most)).min(1),
            self._lately(np.maximum(self.possible, most)).max(1),
        )
        gap = np.where(due, np.abs(delivered - np.clip(delivered, low, high)), 0)
        busy, sign = due & ((low > self.slack) | (high < -self.slack)), np.where(self.asked < 0, -1, 1)
        is_short = np.abs(self.possible) > delivered * sign
        wanted = np.where(is_short, self.possible, self.asked) * sign
        if busy.any() and gap[busy].mean() > self.terms.tolerance * wanted[busy].mean():
            worst, mean, got = (
                int(np.argmax(gap * busy)),
                float(wanted[busy].mean()),
                float((delivered * sign)[busy].mean()),
            )
            message = f"{self.group} delivers {self._kilo(got)} on average, not {self._kilo(mean)}"
            if abs(got - mean) <= self.terms.tolerance * mean:
                message = f"{self.group} swings about {self._kilo(mean)}, by {self._kilo(gap[busy].mean())} on average"
        elif (lasting := _runs(gap > 2 * self.slack, self.terms.respond)).any():
            mean, got = wanted[worst := int(np.argmax(gap * lasting))], (delivered * sign)[worst]
            message = f"{self.group} delivers {self._kilo(got)}, not {self._kilo(mean)}, {self._when(self.time[worst])}"
        elif busy.any():
            return
        else:
            raise Inconclusive(f"it never asks one way for the {rise} s that a response may take")
        why = "all that the group can do" if wanted[worst] < abs(self.asked[worst]) else "as asked"
        why += f", within {self.terms.tolerance:.0%}, against the run without dispatch"
        time = self.time[worst]
        named = self._short(time) if is_short[worst] else self._moved("DERs that were dispatched", time)
        yield self._finding(r.AMOUNT, message, mean, got, why, named)

    @property
    def _window(self) -> Flags:
        return self.is_on

    def location(self) -> Iterator[Finding]:
        if self.watch.members.all():
            raise Skip("no DER is outside the group")
        self._needs_a_request()
        if np.isnan(self.elsewhere[self._window]).all():
            raise Inconclusive("every DER outside the group is at work for another service")
        length = min(SPAN, int(self._window.sum()))
        if (lasting := _runs(self._window & (self.elsewhere - self.awaited > self.slack), length)).any():
            moved, time = (
                self.elsewhere[worst := int(np.argmax(np.where(lasting, self.elsewhere, 0)))],
                self.time[worst],
            )
            named = self._moved("DERs outside the group", time, inside=False)
            message = f"DERs outside {self.group} are moved by {self._kilo(moved)}, {self._when(time)}"
            yield self._finding(r.LOCATION, message, 0, moved, f"within {self._kilo(self.slack)}", named)
        elif _runs(self._window & (self.elsewhere > self.slack), length).any():
            raise Inconclusive(
                "DERs outside the group are moved, which may be to make them ready for their own service"
            )

    def timing(self) -> Iterator[Finding]:
        self._needs_a_request()
        rise, first = self.watch.rise, int(np.argmax(self.is_on & (np.abs(self.possible) >= self.size / 2)))
        onset, sign = self.time[first], np.sign(self.asked[first])
        given = self.delivered * sign
        is_early = self.is_told & (self.time < self.service.begin - rise) & (self.bidden * sign > self.size / 2)
        if (early := _runs(is_early, 2)).any():
            time, got = self.time[at := int(early.argmax())], given[at]
            message = f"{self.group} already delivers {self._kilo(got)}, {self._when(time)}"
            yield self._finding(
                r.TIMING, message, 0, got, "nothing is asked yet", self._moved("DERs that are early", time)
            )
        in_time = self._seen((self.time >= onset) & (self.time <= onset + rise), int(onset) + rise)
        if onset + rise >= self.service.end or in_time.sum() <= rise // 2:
            raise Inconclusive(f"the interval does not show the {rise} s that a response may take")
        # Too little is the amount's affair, so the mark is what the group does reach.
        later = self.is_on & self.is_told & (self.time >= onset)
        reach = float(given[later].max())
        mark = np.minimum(np.abs(self.possible), reach if reach > 2 * self.slack else np.inf) - self.slack
        if not (is_there := later & (given >= mark))[in_time].any():
            last = int(np.flatnonzero(in_time)[-1])
            when = f"only {self.time[is_there.argmax()] - onset:.0f} s after it is asked" if is_there.any() else "never"
            message = f"{self.group} delivers {self._kilo(given[last])} when its {rise} s are up, and gets there {when}"
            yield self._finding(
                r.TIMING,
                message,
                mark[last],
                given[last],
                "by the end of the time allowed",
                self._short(self.time[last]),
            )

    def ramp(self) -> Iterator[Finding]:
        if not self.service.ramp:
            raise Skip("the service sets no ramp")
        self._needs_a_request()
        self._seen(self.is_on, self.service.end + self.watch.rise)
        terms, grain, worst = self.terms, self.watch.grain, (0.0, 0, 0, 0.0, 0.0)
        # Charging beforehand or afterwards is no part of the ramp.
        given = self.bidden * np.sign(self.service.change)
        given, is_near = (
            np.where(self.is_on, given, np.maximum(given, 0)),
            self.time >= self.service.begin - self.watch.rise,
        )
        for span in {*range(1, SPAN), *np.geomspace(SPAN, max(self.watch.rise, SPAN), 12).astype(int).tolist()}:
            # A twin that switches by itself changes the difference, though nothing has moved.
            moves = np.minimum(*(np.abs(each[span:] - each[:-span]) for each in (given, self.own)))
            moves *= (_runs(self.is_told, span + 1) & is_near)[span:]
            limit = abs(self.service.ramp) * (span - 1 + terms.step) * (1 + terms.tolerance) + grain
            if len(moves):
                worst = max(worst, (moves.max() - limit, span, int(moves.argmax()), moves.max(), limit))
        beyond, span, at, moved, limit = worst
        if beyond > 0:
            time, before = self.time[at + span], self._near(self.time[at])
            named = self._named(
                "DERs that moved", time, lambda then: np.abs(then.change - before.change) * self.watch.members
            )
            message = f"{self.group} moves by {self._kilo(moved)} in the {span} s up to {self._when(time)}"
            why = f"its ramp, in steps of up to {terms.step} s, within {terms.tolerance:.0%}"
            why += f", and {self._kilo(grain)} for one DER that switches" * bool(grain)
            yield self._finding(r.RAMP, message, limit, moved, why, named)

    def _held(self, after: Flags) -> Floats:
        """What is still delivered."""
        if (
            self.watch.kind.has_curve
            and not (np.abs(self.asked[after]) > self.slack).any()
            and not (np.abs(self.bidden[after]) > self.slack).any()
        ):
            raise Inconclusive("its curve would ask for nothing after its end, so a release would not show")
        return np.abs(self.bidden) if self.watch.kind.has_curve else self.bidden * np.sign(self.asked)

    def release(self) -> Iterator[Finding]:
        self._needs_a_request()
        after = self._seen(self.time > self.watch.horizon - AFTERMATH, self.watch.horizon)
        if (held := float(self._held(after)[after].mean())) > self.slack:
            message = f"{self.group} is still held by {self._kilo(held)}, {self._when(self.time[-1])}"
            named = self._moved("DERs that are not let go", self.time[-1])
            yield self._finding(r.RELEASE, message, 0, held, f"within {self._kilo(self.slack)}", named)

    def voltage(self) -> Iterator[Finding]:
        self._seen(np.ones(len(self.time), bool), self.service.begin + self.terms.respond)
        if not self.watch.compares_voltages:
            raise Skip("there is no run without dispatch to compare with, which takes the embedded engine")
        if self.watch.is_outweighed and not self.watch.violation:
            raise Inconclusive("a voltage is made worse while other services move more power than this one")
        if found := self.watch.violation:
            node, limits = self.network.node_name(found.node), f"{self.terms.low:g} to {self.terms.high:g}"
            message = f"is at {found.volts:.3f} per unit, and outside {limits} for {counted(found.seconds, 'second')}"
            controlled = self._named(
                "DERs under control",
                found.time,
                lambda then: np.array([bool(then.controls.get(each)) for each in range(len(then.change))], float),
            )
            trace = Trace(
                "without dispatch",
                f"{found.unbidden:.3f} per unit",
                f"{self._when(found.time)}",
                r.VOLTAGE.id,
                children=(controlled,),
            )
            yield Finding(
                r.VOLTAGE,
                message,
                f"{self.service.service_name}/bus {node}",
                round(found.unbidden, 4),
                round(found.volts, 4),
                trace,
            )

    def judge(self, aspect: Requirement) -> CaseResult:
        findings: list[Finding] = []
        try:
            findings += getattr(self, aspect.id)()
            stop = None
        except (Skip, Inconclusive) as error:
            stop = Verdict.SKIP if isinstance(error, Skip) else Verdict.INCONCLUSIVE, str(error)
        if findings and self.watch.doubts:
            stop, findings = (Verdict.INCONCLUSIVE, f"{findings[0].message}; but {'; '.join(self.watch.doubts)}"), []
        result = CaseResult.judged(f"{self.service.service_name}.{aspect.id}", aspect.text, [aspect], findings)
        return result.cut_short(*stop) if stop else result


class Restoration(Delivery):
    """A blackstart. Its interval is the outage, and its power and ramp limit what the group then picks up."""

    @property
    def requested(self) -> Floats:
        return np.where(self._window, np.minimum(self.asked, self.watch.pickup), np.nan)

    @property
    def _window(self) -> Flags:
        return self.time >= self.service.end

    @cached_property
    def size(self) -> float:
        return self.watch.pickup

    def _needs_a_request(self) -> None:
        self._seen(self._window, self.service.end + SPAN)
        if self.size - abs(self.service.power) <= self.slack:
            raise Inconclusive(f"even without dispatch, {self.group} picks up no more than it may")

    def _beyond(self, aspect: Requirement, window: Flags, until: int) -> Iterator[Finding]:
        excess = np.where(self._seen(window, until), self.delivered - self.asked * (1 + self.terms.tolerance), -np.inf)
        if excess.max() <= 1:
            self._needs_a_request()
            return
        time, got, allowed = (each[excess.argmax()] for each in (self.time, self.delivered, self.asked))
        members, grains = self.watch.members, self.watch.fleet.grains
        named = self._named(
            "DERs that are not held back", time, lambda then: np.where(then.change, then.change, grains) * members
        )
        message = f"{self.group} picks up {self._kilo(got)} of {self._kilo(allowed)} allowed, {self._when(time)}"
        yield self._finding(aspect, message, allowed, got, "its power, and its ramp since the outage ended", named)

    def amount(self) -> Iterator[Finding]:
        until = self.service.end + (SPAN if self.service.ramp else self.terms.respond)
        return self._beyond(r.AMOUNT, self._window & (self.time < until), until)

    def ramp(self) -> Iterator[Finding]:
        if not self.service.ramp:
            raise Skip("the service sets no ramp")
        return self._beyond(r.RAMP, self.time >= self.service.end + SPAN, self.service.end + self.watch.rise)

    def _held(self, after: Flags) -> Floats:
        return -self.bidden


def delivery_of(watch: Watch, network: Network) -> Delivery:
    return (Restoration if watch.kind is Kind.BLACKSTART else Delivery)(watch, network)
