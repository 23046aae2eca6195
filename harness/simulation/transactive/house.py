"""The resources of a house, and the load that belongs to none."""

from collections.abc import Iterable, Sequence
from math import acos, copysign, inf, sqrt, tan
from typing import TypeVar

from gridproof.standards.transactive import messages as m
from gridproof.standards.transactive.components import Load, Resource, Sent, Setup
from gridproof.standards.transactive.sequence import Role, Turn
from gridproof.standards.transactive.settings import Appliance, Bulk, Dwelling, Panels, Plugs
from gridproof.standards.transactive.thermal import BTU_A_KWH, WALL_UNITS, House

S = TypeVar("S", bound=Plugs | Panels | Bulk)
_HOUSE_VOLTS, _DEAD = 240, 0.1
_DRAW, _REPORT = Turn.DRAW, Turn.REPORT


def _with_vars(factor: float) -> complex:
    """For each W. A negative factor leads."""
    return complex(1, copysign(tan(acos(abs(factor))), factor) if factor else 0)


class Attached(Resource[S]):
    """On both legs of a house's service. It tells the grid its power whenever that changes."""

    phases = m.SPLIT

    def __init__(self, setup: Setup[S]) -> None:
        super().__init__(setup)
        self.volts, self._grid = 1.0, self.peer(Role.GRID)
        """In per unit."""
        self._told: complex | None = None

    def grid_voltage_state(self, sender: str, message: m.GridVoltageState) -> None:
        legs = message.voltage.voltage_by_phase
        self.volts = (abs(legs[0]) + abs(legs[-1])) / _HOUSE_VOLTS

    def power(self, now: int) -> complex:
        raise NotImplementedError

    def draw(self, now: int) -> Iterable[Sent]:
        half = self.power(now) / 2 if self.volts > _DEAD else 0j
        if half == self._told:
            return ()
        self._told = half
        return ((self._grid, m.ResourcePhysicalState(m.Power((half, half)), m.SPLIT)),)

    def act(self, turn: Turn, now: int) -> Iterable[Sent]:
        if turn is _DRAW:
            return self.draw(now)
        node = self.settings.node
        return [(self._grid, m.AttachNodeDescription(node, self.phases) if turn is Turn.ATTACH else m.Detach(node))]


class Usage:
    """Of a house's appliances at rated voltage: the W and var of each part of the ZIP model, and the Btu an hour."""

    def __init__(self, appliances: Sequence[Appliance], timezone: str) -> None:
        self._appliances, self._timezone, self.until = appliances, timezone, -inf
        self._shares = [
            [1000 * part * _with_vars(pf) for part, pf in zip(e.fractions, e.power_factors, strict=True)]
            for e in appliances
        ]
        self.parts, self.heat = [0j] * 3, 0.0

    def look_up(self, now: int) -> None:
        self.parts, self.heat, self.until = [0j] * 3, 0, inf
        for each, shares in zip(self._appliances, self._shares, strict=True):
            kw, until = each.kw.at(now, self._timezone)
            self.parts = [total + kw * share for total, share in zip(self.parts, shares, strict=True)]
            self.heat, self.until = self.heat + BTU_A_KWH * kw * each.heat_fraction, min(self.until, until)


class Appliances(Attached[Plugs], Load[Plugs]):
    def __init__(self, setup: Setup[Plugs]) -> None:
        super().__init__(setup)
        self._usage = Usage(setup.settings.appliances, setup.timezone)

    def power(self, now: int) -> complex:
        if now >= self._usage.until:
            self._usage.look_up(now)
        impedance, current, constant = self._usage.parts
        return (impedance * self.volts + current) * self.volts + constant


class Hvac(Attached[Dwelling], Load[Dwelling]):
    """With the house that it cools. Its load is a fifth impedance."""

    def __init__(self, setup: Setup[Dwelling]) -> None:
        super().__init__(setup)
        given, self._local = setup.settings, self.peer(Role.LOCAL)
        self.house, self._usage = House(given.building, given.air, given.mass), Usage(given.appliances, setup.timezone)
        self._each_kw, self._time = 1000 * _with_vars(given.power_factor), setup.start
        self.mode: m.Mode = "off"
        self._outdoors, self._humidity, self._sun = given.air, 0.5, 0.0
        self._unit = 0.0, 0.0

    def weather(self, sender: str, message: m.Weather) -> None:
        self._advance(message.time_reference)
        self._outdoors, self._humidity = message.temperature, min(max(message.humidity / 100, 0), 1)
        self._sun = message.walls * WALL_UNITS * self.house.solar_area
        self._unit = self.house.unit(self.mode, self._outdoors, self._humidity)

    def resource_control(self, sender: str, message: m.ResourceControl) -> None:
        self.mode = message.mode or self.mode
        self._unit = self.house.unit(self.mode, self._outdoors, self._humidity)

    def _advance(self, now: int) -> None:
        if now > self._time:
            if self._time >= self._usage.until:
                self._usage.look_up(self._time)
            is_live = self.volts > _DEAD
            self.house.advance(
                now - self._time, self._outdoors, self._unit[1] * is_live, self._usage.heat * is_live + self._sun
            )
            self._time = now

    def power(self, now: int) -> complex:
        self._advance(now)
        return self._unit[0] * (0.8 + 0.2 * self.volts * self.volts) * self._each_kw

    def act(self, turn: Turn, now: int) -> Iterable[Sent]:
        if turn is not _REPORT:
            return self.draw(now) if turn is _DRAW else super().act(turn, now)
        half = self.power(now) / 2 * (self.volts > _DEAD)
        return (
            (
                self._local,
                m.ResourceStatus(m.Power((half, half)), m.SPLIT, half != 0, None, None, self.mode, self.house.air),
            ),
        )


class Uncontrollable(Attached[Bulk], Load[Bulk]):
    phases = "ABC"

    def draw(self, now: int) -> Iterable[Sent]:
        pairs = zip(self.settings.va, self.settings.power_factors, strict=True)
        powers = tuple(va.at(now) * complex(abs(pf), copysign(sqrt(1 - pf * pf), pf)) for va, pf in pairs)
        return [(self._grid, m.ResourcePhysicalState(m.Power(powers), self.phases))]
