"""The accounts of a run, kept from the messages alone, so that they hold for anyone's components."""

from calendar import monthrange
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from math import nan
from typing import Any, NamedTuple

import numpy as np

from gridproof.simulation.transactive.cast import OPERATOR
from gridproof.simulation.transactive.manager import ExperimentManager
from gridproof.standards.grid.network import Floats
from gridproof.standards.transactive import messages as m
from gridproof.standards.transactive.bills import Tiers
from gridproof.standards.transactive.case import Case
from gridproof.standards.transactive.components import Setup
from gridproof.standards.transactive.schedules import Follower, utc_offset
from gridproof.standards.transactive.sequence import Role, Turn
from gridproof.standards.transactive.settings import KINDS

_OUT_OF_RANGE, _DEAD_VOLTS = 0.05, 12


class Period(NamedTuple):
    """Powers are means, in kW. What is not known is NaN."""

    time: int
    feeder: float
    hvac: float
    appliances: float
    pv: float
    uncontrollable: float
    losses: float
    price: float
    wholesale: float
    clearing: str
    rounds: int
    temperature: float
    lowest_volts: float
    highest_volts: float


@dataclass
class Accounts:
    """The arrays are by house."""

    hvac_kwh: Floats
    net_kwh: Floats
    degree_hours: Floats
    """Above the band of the base set point."""
    flat_bill: Floats
    market_bill: Floats
    for_energy: Floats
    """The part of the market's bill that is the clearing price."""
    periods: list[Period] = field(default_factory=list)
    peak_kw: float = -np.inf
    """Of one physical step."""
    volt_hours: float = 0
    """Those that houses spent outside ±5 %."""
    paid_by_others: float = 0
    """For the uncontrollable load and the losses, at the clearing price."""
    wholesale_cost: float = 0
    congestion_rent: float = 0
    hours: list[float] = field(default_factory=list)
    """The length of each period."""

    def kwh(self, name: str) -> float:
        return float(np.dot([getattr(each, name) for each in self.periods], self.hours))


class Ledger:
    def __init__(
        self,
        case: Case,
        setups: Sequence[Setup[Any]],
        manager: ExperimentManager,
        record: Callable[[m.Analytics], None] | None,
    ) -> None:
        self._case, self._manager, self._latest, self._record = case, manager, manager.latest, record
        homes = {each.name: number for number, each in enumerate(case.homes)}
        resources = [each for each in setups if KINDS[each.kind].roles[0] is Role.RESOURCE]
        self._names, self._kinds = (
            [each.name for each in resources],
            np.array([each.name.rpartition("/")[2].partition("_")[0] for each in resources]),
        )
        self._homes = np.array([homes.get(each.name.rpartition("/")[0], len(homes)) for each in resources], np.intp)
        self._units = [f"{name}/hvac" for name in homes]
        reporting = {each.name for each in setups if each.kind == "thermostat"}
        self._reporters = [
            f"{name}/thermostat" if f"{name}/thermostat" in reporting else f"{name}/hvac" for name in homes
        ]
        self._bases = [Follower(each.cooling, case.timezone) for each in case.homes]
        self._bands = np.array([each.bands.deadband / 2 for each in case.homes])
        self._tariffs: list[dict[Tiers | None, list[int]]] = [{}, {}]
        for number, home in enumerate(case.homes):
            for found, tiers in zip(self._tariffs, (home.flat, home.real_time), strict=True):
                found.setdefault(tiers, []).append(number)
        self.accounts, self._of_month, self._month = Accounts(*np.zeros((6, len(homes)))), np.zeros(len(homes)), 0
        self._steps: list[tuple[list[Any], ...]] = []

    def step(self, now: int) -> None:
        """Only gathers. The arithmetic is done once a period."""
        if self._steps and not (now - self._case.start) % self._case.period:
            self.close()
        drawn, solved, relayed = self._latest[Turn.DRAW], self._latest[Turn.SOLVE], self._latest[Turn.RELAY]
        if not self._steps:
            self._time, self._rounds = now, self._manager.rounds
            self._tenders = [*self._latest[Turn.OFFER].values(), *self._latest[Turn.FORWARD].values()]
            self._quotes, self._sellers = dict(self._latest[Turn.CLEAR]), self._latest[Turn.QUOTE].get(OPERATOR)
        self._steps.append(
            (
                [sum(each.power.power_by_phase) if each else 0 for each in map(drawn.get, self._names)],
                [each.voltage.voltage_by_phase[0] if each else nan for each in map(solved.get, self._units)],
                [each.temperature if each else None for each in map(relayed.get, self._reporters)],
                [each.at(now) for each in self._bases],
                [solved.get(OPERATOR)],
            )
        )

    def _bill(self, kwh: Floats, price: Floats, hours: float) -> None:
        accounts, timezone = self.accounts, self._case.timezone
        today = datetime.fromtimestamp(self._time + utc_offset(timezone, self._time // 1800), UTC)
        before = self._of_month * (today.month == self._month)
        self._of_month, self._month, share = (
            before + kwh,
            today.month,
            hours / 24 / monthrange(today.year, today.month)[1],
        )
        for bill, tariffs in zip((accounts.flat_bill, accounts.market_bill), self._tariffs, strict=True):
            for tiers, homes in tariffs.items():
                bill[homes] += (
                    tiers.charge(before[homes], self._of_month[homes], self._time, timezone) + tiers.monthly_fee * share
                    if tiers
                    else nan
                )
        accounts.for_energy += price * kwh
        accounts.market_bill += price * kwh

    def close(self) -> None:
        """The period that has been gathered."""
        if not self._steps:
            return
        powers, volts, temperatures, bases, reports = zip(*self._steps, strict=True)
        case, accounts, count, self._steps = self._case, self.accounts, len(self._case.homes), []
        lengths = np.full(len(powers), self._manager.rates.physical)
        lengths[-1] = min(lengths[-1], case.start + case.duration - self._time - lengths[:-1].sum())
        weights, statuses = lengths / 3600, [each[0] for each in reports]
        hours, wh = float(weights.sum()), weights @ np.array(powers, complex)
        heads = np.array([sum(each.power.power_by_phase).real / 1000 if each else nan for each in statuses])
        losses = float(weights @ np.array([each and each.losses for each in statuses], float)) / 1000
        kwh, feeder = wh.real / 1000, float(weights @ heads)
        by_home, is_hvac = np.bincount(self._homes, kwh, count + 1).astype(np.float64), self._kinds == "hvac"
        accounts.hvac_kwh += np.bincount(self._homes, kwh * is_hvac, count + 1)[:count]
        accounts.net_kwh += by_home[:count]
        indoors, levels = np.array(temperatures, float), np.abs(np.array(volts, complex))
        accounts.degree_hours += weights @ np.maximum(indoors - np.array(bases) - self._bands, 0)
        live = np.where(levels > _DEAD_VOLTS, levels, nan)
        accounts.volt_hours += float((weights @ (np.abs(live / 120 - 1) > _OUT_OF_RANGE)).sum())
        accounts.peak_kw = max(accounts.peak_kw, heads.max())

        quote, wholesale = self._sellers, case.supply.prices.at(self._time) if case.supply else nan
        price = quote.block.price if quote else wholesale
        own = (self._quotes.get(f"{each.name}/agent") for each in case.homes)
        self._bill(by_home[:count], np.array([each.block.price if each else price for each in own]), hours)
        accounts.paid_by_others += price * (by_home[count] + losses)
        accounts.wholesale_cost += wholesale * feeder
        accounts.congestion_rent += (price - wholesale) * feeder
        hvac, appliances, pv, bulk = (
            float(kwh[self._kinds == each].sum()) / hours for each in ("hvac", "appliances", "pv", "uncontrollable")
        )
        known = indoors[~np.isnan(indoors)]
        market = price, wholesale, (quote.clearing_type or "") if quote else "", self._rounds
        comfort = float(known.mean()) if len(known) else nan, np.fmin.reduce(live.ravel()), np.fmax.reduce(live.ravel())
        accounts.periods.append(
            Period(self._time, feeder / hours, hvac, appliances, pv, bulk, losses / hours, *market, *comfort)
        )
        accounts.hours.append(hours)
        if self._record and statuses[0]:
            self._record(self._analytics(wh, statuses[0]))

    def _analytics(self, wh: Any, status: m.ResourceStatus) -> m.Analytics:
        count, is_pv = len(self._case.homes), self._kinds == "pv"
        homes = sum(
            np.bincount(self._homes, each * ~is_pv, count + 1)[:count] * unit
            for each, unit in ((wh.real, 1), (wh.imag, 1j))
        )
        loads, generation, households = (
            [m.Energy((each,)) for each in np.round(values, 3).tolist()]
            for values in (wh[~is_pv], 0 - wh[is_pv], homes)
        )
        return m.Analytics(
            self._time,
            status.power,
            loads,
            generation,
            households,
            self._tenders,
            [*self._quotes.values()],
            status.link_voltages or [],
        )
