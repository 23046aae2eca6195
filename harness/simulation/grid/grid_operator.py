"""The grid operator: it posts what the engineer wrote, what it forecasts, and what the feeder's state calls for."""

from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from heapq import merge

import numpy as np

from gridproof.core.errors import InputError, quoted
from gridproof.core.registry import did_you_mean
from gridproof.simulation.grid.assignment import buses_at
from gridproof.simulation.grid.recorded import Historical
from gridproof.simulation.grid.scenario import Emergency, Threshold
from gridproof.simulation.grid.setting import Setting
from gridproof.simulation.grid.sources import DerSource
from gridproof.standards.grid.forecast import Steps, peaks
from gridproof.standards.grid.network import Flags, Floats, Network
from gridproof.standards.grid.services import WHOLE_FEEDER, Kind, Service, frequency_curve
from gridproof.standards.grid.topology import group_name

Say = Callable[[str], None]
_RESPONSE_SHARE = 0.1
"""Of the feeder's demand: the frequency response that is asked for, unless the scenario says."""


class GridOperator:
    def __init__(self, setting: Setting, network: Network, sources: Sequence[DerSource], alert: Say) -> None:
        scenario = setting.scenario
        self._setting, self._network, self._sources, self._alert = setting, network, sources, alert
        self._rules, self._start, self._end = scenario.operator, scenario.start, scenario.start + scenario.duration
        self.posted: list[Service] = []
        self._waiting = deque(sorted(setting.services, key=lambda each: each.start_time or 0))
        self._counts, self._breaches = Counter[Kind](), Counter[tuple[Kind, int]]()
        self._latest: dict[tuple[Kind, int], int] = {}
        """The position among `posted` of each group's last service with a curve."""
        self._fell_short: set[int] = set()
        self._announced: list[tuple[Emergency, int]] = []
        self._demand: float | None = None
        """When it was first measured."""
        self._check()
        self._watched = self._watched_nodes() if self._rules.mode == "automatic" else {}

    def _check(self) -> None:
        rules, place = self._rules, f"{self._setting.name} operator"
        groups = [*rules.voltage.arm, *rules.frequency.arm, rules.frequency.group, rules.peak.group]
        for each in (*groups, *(event.group for event in rules.events)):
            self._setting.buses_of(each, place)
        for number, event in enumerate(rules.events):
            if self._switch(event) not in (known := self._network.switches):
                hint = did_you_mean(event.switch, known) or f"; there are: {', '.join(known[:20]) or 'none'}"
                raise InputError.at(
                    f"{place}.events[{number}].switch", f"the feeder has no switch {quoted(event.switch)}{hint}"
                )
        if late := [each.service_name for each in self._waiting if (each.start_time or 0) > self._end]:
            self._alert(f"never posted, since the run ends first: {', '.join(late)}")

    @staticmethod
    def _switch(event: Emergency) -> str:
        return event.switch.lower().removeprefix("line.")

    def _watched_nodes(self) -> dict[int, Flags]:
        """By group. Unless the scenario says, they are the buses that have DER-EMs."""
        network, topology, place = self._network, self._setting.topology, f"{self._setting.name} operator.voltage.watch"
        buses = [bus for each in self._rules.voltage.watch for bus in buses_at(each, network, topology, place)]
        numbered, groups = {group_name(each): each for each in topology.group_ids}, topology.groups_of_buses()
        found: dict[int, Flags] = {}
        for bus in buses or [each.bus for each in network.der_ems] or network.nodes_of:
            group = next((numbered[each] for each in groups.get(bus, ()) if each in numbered), WHOLE_FEEDER)
            if group not in found:
                found[group] = np.zeros(len(network.nodes), bool)
            found[group][list(network.nodes_of.get(bus, {}).values())] = True
        return found

    def switchings(self, time: int) -> Iterator[tuple[str, bool]]:
        """Each switch that moves now, and whether it closes."""

        def opened(at: int) -> set[str]:
            return {
                self._switch(e) for e in self._rules.events if 0 <= at - self._start - e.at < e.duration + e.overrun
            }

        now, before = opened(time), opened(time - 1)
        return ((each, each in before) for each in sorted(now ^ before))

    def _new(
        self, kind: Kind, group: int, posted: int, begin: int, duration: int, power: float = 0, ramp: float = 0
    ) -> Service:
        self._counts[kind] += 1
        name = f"{kind.label}-{self._counts[kind]}"
        return Service(name, kind.value, group, posted, begin - posted, duration, round(power), ramp)

    def _forecast(self, demand: float, first: float) -> Iterator[Service]:
        """`first` is what the historical inputs add to the feeder's `demand` now."""
        rule, now = self._rules.peak, self._start + 1
        buses = self._setting.buses_of(rule.group, "")

        def one(number: int, source: Historical) -> Iterator[tuple[int, int, float]]:
            mine = np.array([buses is None or self._network.der_ems[each].bus in buses for each in source.der_ems])
            return ((time, number, float(np.nansum(power.real[mine]))) for time, power in source.changes())

        def steps() -> Steps:
            levels: dict[int, float] = {}
            histories = (one(number, each) for number, each in enumerate(self._sources) if isinstance(each, Historical))
            for time, number, watts in merge(*histories):
                levels[number] = watts
                yield time, sum(levels.values())

        free = now
        limit = None if rule.limit is None else rule.limit - (demand - first if buses is None else 0)
        for begin, end, excess, energy in peaks(steps, now, self._end + 1, limit):
            length, gap = (
                end - begin,
                2 * self._setting.terms.respond + 2 * round(excess / rule.ramp if rule.ramp else 0),
            )
            if rule.shift and (ahead := begin - gap - length) >= free:
                yield self._new(
                    Kind.ENERGY, rule.group, max(ahead - rule.notice, now), ahead, length, energy / length, rule.ramp
                )
            yield self._new(Kind.PEAK, rule.group, max(begin - rule.notice, now), begin, length, excess, rule.ramp)
            free = end + gap

    def _autonomous(self, kind: Kind, group: int, time: int, duration: int) -> None:
        rules, service = self._rules, self._new(kind, group, time, time, duration)
        if kind is Kind.VOLTAGE:
            service = replace(service, curve=rules.voltage.curve)
        else:
            curve = rules.frequency.curve or frequency_curve(self._setting.nominal_hertz)
            service = replace(
                service, curve=curve, power=rules.frequency.power or round(_RESPONSE_SHARE * abs(self._demand or 0))
            )
        self._latest[kind, group] = len(self.posted)
        self.posted.append(service)

    def _begin(self, time: int, demand: float, historical: float) -> None:
        self._demand = demand
        for event in self._rules.events:
            self._announced.append((event, len(self.posted)))
            self.posted.append(
                self._new(
                    Kind[event.kind.upper()],
                    event.group,
                    time,
                    max(self._start + event.at, time),
                    event.duration,
                    event.power,
                    event.ramp,
                )
            )
        if self._rules.mode == "automatic":
            for kind, rule in ((Kind.VOLTAGE, self._rules.voltage), (Kind.FREQUENCY, self._rules.frequency)):
                for group in rule.arm:
                    self._autonomous(kind, group, time, self._end + 1 - time)
            planned = [*self._waiting, *self._forecast(demand, historical)]
            self._waiting = deque(sorted(planned, key=lambda each: each.start_time or 0))

    def _threshold(self, kind: Kind, group: int, rule: Threshold, time: int, breach: str) -> None:
        """`breach` says what is beyond its limits, if anything is."""
        self._breaches[kind, group] = self._breaches[kind, group] + 1 if breach else 0
        if self._breaches[kind, group] < rule.hold:
            return
        known = (self._latest.get((kind, each)) for each in (group, WHOLE_FEEDER))
        if (at := next((each for each in known if each is not None and time < self.posted[each].end), None)) is None:
            self._alert(breach)
            self._autonomous(kind, group, time, rule.duration)
            return
        service = self.posted[at]
        if service.end - time <= rule.duration // 2 and service.end <= self._end:
            self.posted[at] = replace(service, interval_duration=time + rule.duration - service.begin)
        has_lasted = self._breaches[kind, group] > rule.hold + 2 * self._setting.terms.respond
        if has_lasted and kind is Kind.VOLTAGE and at not in self._fell_short:  # the frequency is only a script
            self._fell_short.add(at)
            self._alert(f"{breach}, in spite of {service.service_name}")

    def decide(self, time: int, nodes: Floats, hertz: float, demand: float, historical: Callable[[], float]) -> None:
        """Adds to `posted`, and replaces those there that change. `historical` gives those inputs' part of `demand`."""
        if self._demand is None:
            self._begin(time, demand, historical())
        while self._waiting and (self._waiting[0].start_time or 0) <= time:
            self.posted.append(self._waiting.popleft())
        for event, at in self._announced:
            if event.overrun and time == self._start + event.at + event.duration // 2:
                self.posted[at] = replace(self.posted[at], interval_duration=event.duration + event.overrun)
        if self._rules.mode == "automatic":
            outside, rule = self._setting.terms.outside(nodes), self._rules.frequency
            for group, watched in self._watched.items():
                node = int(np.argmax(beyond := outside * watched))
                breach = f"bus {self._network.node_name(node)} is at {nodes[node]:.3f} per unit" if beyond[node] else ""
                self._threshold(Kind.VOLTAGE, group, self._rules.voltage, time, breach)
            is_off = abs(hertz - self._setting.nominal_hertz) > rule.band + 1e-9
            self._threshold(Kind.FREQUENCY, rule.group, rule, time, f"the frequency is {hertz:.3f} Hz" * is_off)
