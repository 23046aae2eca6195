"""GridLAB-D's house: air and mass as two nodes, an air conditioner and a gas furnace. In °F, Btu, hours and feet."""

from dataclasses import dataclass
from math import ceil, exp, sqrt
from typing import Annotated

from pydantic import Field

from gridproof.standards.transactive.messages import Mode

BTU_A_KWH = 3412
WALL_UNITS = BTU_A_KWH / 1000 * 0.09290304
"""Btu an hour on a square foot, for each W/m²."""
_AIR = 0.0735 * 0.2402
"""Btu for a cubic foot and a degree."""
_HEIGHT, _ASPECT, _GLASS, _DOOR, _HORSEPOWER = 8, 1.5, 0.15, 19.5, 745.7
Positive = Annotated[float, Field(gt=0, lt=1e6)]


@dataclass(frozen=True)
class Building:
    """Of one storey."""

    floor_area: Positive
    r_roof: Positive
    r_wall: Positive
    r_floor: Positive
    r_doors: Positive
    r_windows: Positive
    air_changes: Annotated[float, Field(ge=0, lt=100)]
    doors: Annotated[float, Field(ge=0, lt=100)]
    mass_per_area: Annotated[float, Field(gt=0.3, lt=1000)]
    cooling_cop: Positive
    coldest: float = 0
    """The outdoor temperature for which the furnace is sized."""


class House:
    def __init__(self, building: Building, air: float, mass: float) -> None:
        self.air, self.mass, self._cop, area = air, mass, building.cooling_cop, building.floor_area
        wall, door = 2 * (1 + _ASPECT) * _HEIGHT * sqrt(area / _ASPECT), _DOOR * building.doors
        window, volume = _GLASS * wall, _AIR * _HEIGHT * area
        net = max(wall - window - door, 0)
        parts = (area, building.r_roof), (area, building.r_floor), (net, building.r_wall), (window, building.r_windows)
        self.ua = sum(size / r for size, r in (*parts, (door, building.r_doors))) + building.air_changes * volume
        self.air_capacity, self.mass_capacity = 3 * volume, building.mass_per_area * area - 2 * volume
        self.coupling, self.solar_area = 1.46 * (net + 1.5 * wall + area), window * 0.67 * 0.6
        self.cooling = 6000 * ceil(1.3 * (20 * self.ua + 167.09 * area**0.442 + 195 * self.solar_area) / 6000)
        self.heating = 10_000 * max(ceil(self.ua * (70 - building.coldest) / 10_000), 1)
        flow = max(self.cooling / 1.3 / 25, self.heating / 80) / (_AIR * 60)
        self.fan_kw = ceil(8 * 0.0585 * flow / (0.42 * _HORSEPOWER)) / 8 * _HORSEPOWER / 0.88 / 1000
        self._decay = 0.0, (1.0, 0.0, 0.0, 1.0)

    def unit(self, mode: Mode, outdoors: float, humidity: float) -> tuple[float, float]:
        """The kW that it draws, and the Btu an hour that it gives the air. `humidity` is from 0 to 1."""
        fan_heat = BTU_A_KWH * self.fan_kw
        if mode != "cool":
            return (self.fan_kw, self.heating + fan_heat) if mode == "heat" else (0, 0)
        capacity = self.cooling * (1.48924533 - 0.00514995 * outdoors)
        cop = self._cop / (0.01066989 * max(outdoors, 40) - 0.01363961)
        return capacity / cop / BTU_A_KWH + self.fan_kw, fan_heat - capacity / (
            1.1 + 0.3 / (1 + exp(4 - 10 * humidity))
        )

    def _exponential(self, seconds: float) -> tuple[float, float, float, float]:
        """Of the system's matrix, by Sylvester's formula."""
        a, b = -(self.ua + self.coupling) / self.air_capacity, self.coupling / self.air_capacity
        c = self.coupling / self.mass_capacity
        middle, spread = (a - c) / 2, sqrt(((a + c) / 2) ** 2 + b * c)
        slow, fast = (exp((middle + sign * spread) * seconds / 3600) for sign in (1, -1))
        mean, slope = (slow + fast) / 2, (slow - fast) / (2 * spread)
        return mean + slope * (a - middle), slope * b, slope * c, mean - slope * (c + middle)

    def advance(self, seconds: float, outdoors: float, from_unit: float, gains: float) -> None:
        """Exactly, for inputs that hold. `gains` are those of appliances and the sun, half to each node."""
        if seconds != self._decay[0]:
            self._decay = seconds, self._exponential(seconds)
        p, q, r, s = self._decay[1]
        air = outdoors + (from_unit + gains) / self.ua
        mass = air + gains / 2 / self.coupling
        above, behind = self.air - air, self.mass - mass
        self.air, self.mass = air + p * above + q * behind, mass + r * above + s * behind
