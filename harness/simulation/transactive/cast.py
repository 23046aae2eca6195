"""Who takes part in an experiment, and who talks to whom."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from gridproof.standards.transactive.case import Case, Home
from gridproof.standards.transactive.components import Setup
from gridproof.standards.transactive.schedules import Series
from gridproof.standards.transactive.sequence import Role
from gridproof.standards.transactive.settings import KINDS, Mandate, Parts, Plugs, Preferences, Supply, Wiring

WEATHER, GRID, OPERATOR, AUCTION = "weather", "grid", "operator", "auction"
_Member = tuple[str, str, Any, dict[Role, list[str]]]
"""A name, a kind, settings and peers."""


def _household(home: Home, case: Case, composite: str | None, *, market: bool) -> Iterator[_Member]:
    """A composite has the name of the HVAC."""
    hvac, thermostat, controller, agent = (
        f"{home.name}/{each}" for each in ("hvac", "thermostat", "controller", "agent")
    )
    likes, grid = Preferences(home.cooling, home.comfort, case.terms), {Role.GRID: [GRID]}
    trading = {Role.AGENT: [agent]} if market else {}
    if composite == "AllInOne":
        yield (controller := hvac), composite, Parts(home.dwelling, home.bands, likes), grid | trading
    elif composite:
        yield hvac, composite, Parts(home.dwelling, home.bands), grid | {Role.SUPERVISOR: [controller]}
        yield controller, "controller", likes, {Role.LOCAL: [hvac]} | trading
    else:
        yield hvac, "hvac", home.dwelling, grid | {Role.LOCAL: [thermostat]}
        yield thermostat, "thermostat", home.bands, {Role.RESOURCE: [hvac], Role.SUPERVISOR: [controller]}
        yield controller, "controller", likes, {Role.LOCAL: [thermostat]} | trading
    yield f"{home.name}/appliances", "appliances", Plugs(home.dwelling.node, home.dwelling.appliances), grid
    if home.panels:
        yield f"{home.name}/pv", "pv", home.panels, grid
    if market:
        yield agent, "agent", Mandate(case.terms.price_cap), {Role.SUPERVISOR: [controller], Role.AUCTION: [AUCTION]}


def cast(case: Case, composite_of: Callable[[str], str | None], *, market: bool) -> list[Setup[Any]]:
    """In the order in which they are initialised, which is also that of their turns."""
    members = [
        each for home in case.homes for each in _household(home, case, composite_of(f"{home.name}/hvac"), market=market)
    ]
    for number, each in enumerate(case.bulk, 1):
        members.append(("uncontrollable" + f"_{number}" * (number > 1), "uncontrollable", each, {Role.GRID: [GRID]}))

    def named(role: Role) -> list[str]:
        return [name for name, kind, _, _ in members if KINDS[kind].roles[0] is role]

    supply, cap = case.supply or Supply(0, Series((case.start,), (0,))), case.terms.price_cap
    supply = replace(
        supply, prices=replace(supply.prices, values=tuple(max(-cap, min(each, cap)) for each in supply.prices.values))
    )
    members += [
        (OPERATOR, "operator", supply, {Role.GRID: [GRID]} | ({Role.AUCTION: [AUCTION]} if market else {})),
        (
            GRID,
            "grid",
            Wiring(case.links, case.period),
            {Role.RESOURCE: named(Role.RESOURCE), Role.OPERATOR: [OPERATOR]},
        ),
        *[(AUCTION, "auction", case.terms, {Role.AGENT: named(Role.AGENT), Role.OPERATOR: [OPERATOR]})] * market,
    ]
    members.append(
        (
            WEATHER,
            "weather",
            case.climate,
            {each: named(each) for each in Role if each not in (Role.WEATHER, Role.LOCAL)},
        )
    )
    members.sort(key=lambda each: list(Role).index(KINDS[each[1]].roles[0]))
    return [Setup(name, kind, case.start, case.timezone, peers, settings) for name, kind, settings, peers in members]
