"""The tank of an electric water heater, always mixed."""

from dataclasses import dataclass
from math import exp, inf, log

WATER = 4186
"""J for each litre and kelvin."""
NORMAL, SHED, LOAD_UP = (47, 52), (41, 45), (53, 54)
"""The temperature below which it heats, and that at which it stops."""


@dataclass
class Tank:
    litres: float = 190
    watts: float = 4500
    loss: float = 2
    """W for each kelvin above the room."""
    draw: float = 8 / 3600
    """Litres a second."""
    room: float = 20
    inlet: float = 12
    celsius: float = 46
    is_heating: bool = True
    used_wh: float = 52_000

    def advance(self, seconds: float, band: tuple[float, float]) -> None:
        """Exactly: between two switchings of the thermostat, the temperature nears its limit exponentially."""
        conductance = self.loss + self.draw * WATER
        rate = conductance / (self.litres * WATER)
        while True:
            self.is_heating = self.celsius < band[1] - 1e-9 if self.is_heating else self.celsius <= band[0] + 1e-9
            limit = (
                self.watts * self.is_heating + self.loss * self.room + self.draw * WATER * self.inlet
            ) / conductance
            share = (band[self.is_heating] - limit) / (self.celsius - limit or 1e-30)
            step = min(seconds, -log(share) / rate if 0 < share < 1 else inf)
            self.celsius = limit + (self.celsius - limit) * exp(-rate * step)
            self.used_wh += self.watts * self.is_heating * step / 3600
            if (seconds := seconds - step) <= 0:
                return

    def take_wh(self, celsius: float) -> int:
        """To heat it from there to its usual setting."""
        return round(max(NORMAL[1] - celsius, 0) * self.litres * WATER / 3600)
