"""Whether a service was delivered: in amount, location, timing, ramp and release, and without harm to voltages."""

from collections.abc import Callable, Iterator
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
from gridproof.standards.grid.network import Flags, Floats, Network
from gridproof.standards.grid.services import WHOLE_FEEDER, Kind
from gridproof.standards.grid.topology import group_name
from gridproof.standards.grid.watching import AFTERMATH, Sample, Snapshot, Watch

ASPECTS = r.AMOUNT, r.LOCATION, r.TIMING, r.RAMP, r.RELEASE, r.VOLTAGE
SPAN = 5
"""The seconds over which a ramp is measured."""
_MOST_NAMED = 10


def aspects_of(kind: Kind) -> list[Requirement]:
    """A curve has no ramp; and the timing of a blackstart is the operator's."""
    return [
        each for each in ASPECTS if each is not (r.RAMP if kind.has_curve else kind is Kind.BLACKSTART and r.TIMING)
    ]


def _runs(flags: Flags, length: int) -> Flags:
    """Marks the end of each stretch of that length in which all hold."""
    return np.asarray(sliding_window_view(np.concatenate([np.zeros(length - 1, bool), flags]), length).all(axis=1))


class Delivery:
    """Each method is named after its aspect, and gives its findings or raises `Skip` or `Inconclusive`."""

    def __init__(self, watch: Watch, network: Network) -> None:
        self.watch, self.network, self.service, self.terms = watch, network, watch.service, watch.terms
        columns: list[Floats] = list(np.array(watch.samples, float).reshape(-1, len(Sample._fields)).T)
        self.time, self.asked, self.possible, self.delivered, self.bidden, self.elsewhere = columns
        self.is_on = (self.time >= self.service.begin) & (self.time < self.service.end)
        self.is_told = ~np.isnan(self.delivered)
        self.unit = "kvar" if watch.kind is Kind.VOLTAGE else "kW"
        self.group = "the feeder" if self.service.group_id == WHOLE_FEEDER else group_name(self.service.group_id)

    @property
    def requested(self) -> Floats:
        return np.where(self.is_on, self.asked, 0)

    @cached_property
    def size(self) -> float:
        """What the tolerance is a share of."""
        return float(np.abs(self.possible[self.is_on]).max(initial=0))

    @property
    def slack(self) -> float:
        return self.terms.tolerance * self.size

    def _kilo(self, value: float) -> str:
        return f"{round(value / 1000, 2) + 0:g} {self.unit}"

    def _when(self, time: float) -> str:
        for edge, name in ((self.service.end, "after its end"), (self.service.begin, "after its start")):
            if time >= edge:
                return f"{time - edge:.0f} s {name}"
        return f"{self.service.begin - time:.0f} s before its start"

    def _near(self, time: float) -> Snapshot:
        return min(self.watch.snapshots, key=lambda each: abs(each.time - time))

    def _named(self, label: str, time: float, weigh: Callable[[Snapshot], Floats]) -> Trace:
        """The DERs that weigh most at that time."""
        then = self._near(time)
        weights = weigh(then)
        order = [int(each) for each in np.argsort(-weights, kind="stable") if weights[each] >= 1]

        def one(der: int) -> Trace:
            share = (
                f"its share is {self._kilo(then.share[der])}; "
                if then.share[der] and self.service.begin <= then.time < self.service.end
                else ""
            )
            why = share + (then.controls.get(der) or "no control is in effect")
            return Trace(
                self.watch.fleet.ids[der],
                self._kilo(then.change[der]),
                why,
                source=f"bus {self.network.der_ems[der].bus}",
            )

        more = f"; the first {_MOST_NAMED} are named" * (len(order) > _MOST_NAMED)
        return Trace(
            label,
            str(len(order)),
            f"{self._when(then.time)}, as changes in consumption{more}",
            children=tuple(map(one, order[:_MOST_NAMED])),
        )

    def _short(self, time: float) -> Trace:
        return self._named("DERs that fell short", time, lambda then: (then.share - then.change) * np.sign(then.share))

    def _moved(self, label: str, time: float, *, inside: bool = True) -> Trace:
        return self._named(label, time, lambda then: np.abs(then.change) * (self.watch.members == inside))

    def _finding(
        self, aspect: Requirement, message: str, expected: float, actual: float, why: str, named: Trace
    ) -> Finding:
        """`expected` and `actual` are in W or var."""
        service = self.service
        asked = "a curve" if self.watch.kind.has_curve else self._kilo(abs(service.power))
        ramp = f", at up to {self._kilo(service.ramp)}/s" * bool(service.ramp)
        request = Trace(
            "request", asked, f"of {self.group} for {service.interval_duration} s{ramp}", source=service.service_name
        )
        rise = Trace("time allowed", f"{self.watch.rise} s", f"of which {self.terms.respond} s is to respond")
        trace = Trace("expected", self._kilo(expected), why, aspect.id, children=(request, rise, named))
        return Finding(aspect, message, f"{service.service_name}/{self.group}", round(expected), round(actual), trace)

    def _seen(self, wanted: Flags, until: int) -> Flags:
        """Those of the samples that can be judged."""
        if not len(self.time) or self.time[-1] < until:
            raise Inconclusive(f"the run ends too soon; it would have to go on until {self._when(until)}")
        if not (wanted & self.is_told).any():
            shared = f"its DERs also serve {', '.join(self.watch.rivals)}" * bool(self.watch.rivals and wanted.any())
            raise Inconclusive(
                shared or f"what it asks is never steady for the {self.watch.rise} s that a response may take"
            )
        return wanted & self.is_told

    def _needs_a_request(self) -> None:
        self._seen(self.is_on, self.service.begin)
        if self.size < 1:
            asks = self.requested.any()
            raise Inconclusive(
                f"{self.group} has nothing to give" if asks else "its curve asks for nothing in this run"
            )

    @cached_property
    def _steady(self) -> Flags:
        """Within the interval, and after the group has had its time."""
        self._needs_a_request()
        length = self.watch.rise + 1
        recent = sliding_window_view(np.concatenate([np.zeros(length - 1), self.requested]), length)
        is_calm = np.ptp(recent, axis=1) <= max(self.slack, 1)
        return self._seen(is_calm & _runs(self.is_on, length), self.service.begin + self.watch.rise)

    def amount(self) -> Iterator[Finding]:
        sign, steady, delivered = np.sign(self.asked), self._steady, self.delivered
        if not (busy := steady & (np.abs(self.possible) > self.slack)).any():
            raise Inconclusive(f"what it asks is never steady for the {self.watch.rise} s that a response may take")
        may_exceed = self.watch.kind in (Kind.PEAK, Kind.RESERVE)
        short = (self.possible - delivered) * sign
        over = np.where(sign != 0, (delivered - self.asked) * sign, np.abs(delivered)) - self.watch.grain
        for gap, wanted in ((short, self.possible), *[(over, self.asked)] * (not may_exceed)):
            mean = float((wanted * sign)[busy].mean())
            slack, lasting = self.terms.tolerance * mean, _runs(steady & (gap > 2 * self.slack), self.terms.respond)
            if gap[busy].mean() > slack:
                worst, got = int(np.argmax(np.where(busy, gap, -np.inf))), float((delivered * sign)[busy].mean())
                message = f"{self.group} delivers {self._kilo(got)} on average, not {self._kilo(mean)}"
            elif lasting.any():
                worst = int(np.argmax(np.where(lasting, gap, -np.inf)))
                mean, got = (float(each[worst] * (sign[worst] or 1)) for each in (wanted, delivered))
                message = f"{self.group} delivers {self._kilo(got)}, not {self._kilo(mean)}, "
                message += self._when(self.time[worst])
            else:
                continue
            is_capped = (np.abs(wanted[busy]) < np.abs(self.asked[busy])).any()
            why = "all that the group can do" if is_capped else "as asked"
            why += f", within {self.terms.tolerance:.0%}, against the run without dispatch"
            time = self.time[worst]
            yield self._finding(
                r.AMOUNT,
                message,
                mean,
                got,
                why,
                self._short(time) if gap is short else self._moved("DERs that were dispatched", time),
            )

    @property
    def _window(self) -> Flags:
        return self.is_on

    def location(self) -> Iterator[Finding]:
        if self.watch.members.all():
            raise Skip("no DER is outside the group")
        self._needs_a_request()
        if (lasting := _runs(self._window & (self.elsewhere > self.slack), min(SPAN, int(self._window.sum())))).any():
            moved, time = self.elsewhere[worst := int(np.argmax(self.elsewhere * lasting))], self.time[worst]
            named = self._moved("DERs outside the group", time, inside=False)
            message = f"DERs outside {self.group} are moved by {self._kilo(moved)}, {self._when(time)}"
            yield self._finding(r.LOCATION, message, 0, moved, f"within {self._kilo(self.slack)}", named)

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
        limit = abs(self.service.ramp) * SPAN * (1 + self.terms.tolerance) + self.watch.grain
        moves = np.abs(self.bidden[SPAN:] - self.bidden[:-SPAN]) * _runs(self.is_told, SPAN + 1)[SPAN:]
        moves *= self.time[SPAN:] >= self.service.begin - self.watch.rise
        if moves.max(initial=0) > limit:
            time, before = self.time[SPAN:][moves.argmax()], self._near(self.time[moves.argmax()])
            named = self._named(
                "DERs that moved", time, lambda then: np.abs(then.change - before.change) * self.watch.members
            )
            message = f"{self.group} moves by {self._kilo(moves.max())} in the {SPAN} s up to {self._when(time)}"
            grain = f", and {self._kilo(self.watch.grain)} for one DER that switches" * bool(self.watch.grain)
            yield self._finding(
                r.RAMP,
                message,
                limit,
                moves.max(),
                f"{SPAN} s of the ramp, within {self.terms.tolerance:.0%}{grain}",
                named,
            )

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
        self._needs_a_request()
        excess = np.where(self._seen(window, until), self.delivered - self.asked, -np.inf)
        if excess.max() > self.slack:
            time, got, allowed = (each[excess.argmax()] for each in (self.time, self.delivered, self.asked))
            named = self._named(
                "DERs that are not held back",
                time,
                lambda then: self.watch.members * (then.change == 0) * self.watch.fleet.grains,
            )
            message = f"{self.group} picks up {self._kilo(got)} of {self._kilo(allowed)} allowed, {self._when(time)}"
            yield self._finding(aspect, message, allowed, got, "its power, and its ramp since the outage ended", named)

    def amount(self) -> Iterator[Finding]:
        return self._beyond(r.AMOUNT, self._window & (self.time < self.service.end + SPAN), self.service.end + SPAN)

    def ramp(self) -> Iterator[Finding]:
        if not self.service.ramp:
            raise Skip("the service sets no ramp")
        return self._beyond(r.RAMP, self.time >= self.service.end + SPAN, self.service.end + self.watch.rise)

    def _held(self, after: Flags) -> Floats:
        return -self.bidden


def delivery_of(watch: Watch, network: Network) -> Delivery:
    return (Restoration if watch.kind is Kind.BLACKSTART else Delivery)(watch, network)
