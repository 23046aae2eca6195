"""A watched service as series over time, and the words and traces in which a finding tells of it."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from gridproof.core.finding import Finding
from gridproof.core.requirement import Requirement
from gridproof.core.trace import Trace
from gridproof.standards.grid.network import Floats, Network
from gridproof.standards.grid.services import WHOLE_FEEDER, Kind
from gridproof.standards.grid.topology import group_name
from gridproof.standards.grid.watching import Sample, Snapshot, Watch

_MOST_NAMED = 10


class Account:
    def __init__(self, watch: Watch, network: Network) -> None:
        self.watch, self.network, self.service, self.terms = watch, network, watch.service, watch.terms
        columns: list[Floats] = list(np.array(watch.samples, float).reshape(-1, len(Sample._fields)).T)
        self.time, self.asked, self.possible, self.delivered, self.bidden = columns[:5]
        self.own, self.elsewhere, self.awaited = columns[5:]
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
