"""The weather, and the panels that it drives."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from gridproof.simulation.transactive.house import Attached
from gridproof.standards.transactive import messages as m
from gridproof.standards.transactive.components import Generator, Sent, Setup, WeatherSource
from gridproof.standards.transactive.sequence import Turn
from gridproof.standards.transactive.settings import Climate, Panels

_AHEAD, _PER_KELVIN = 1000, -0.0047


class TypicalWeather(WeatherSource[Climate]):
    """Joins the hours by straight lines."""

    def __init__(self, setup: Setup[Climate]) -> None:
        super().__init__(setup)
        self._coming: dict[int, m.Weather] = {}
        self._receivers = list(dict.fromkeys(name for names in setup.peers.values() for name in names))

    def _work_out(self, now: int) -> dict[int, m.Weather]:
        import pandas as pd
        from pvlib import irradiance, solarposition

        given, times = self.settings, now + round(self.timestep) * np.arange(_AHEAD)
        ends = given.first + 3600 * np.arange(len(given.temperature))
        # Each value holds for a step, so it is taken at the middle of that.
        middles = times + self.timestep / 2
        air = [
            np.interp(middles, ends, each)
            for each in (given.temperature, given.humidity, given.wind_speed, given.pressure)
        ]
        ghi, dni, dhi = (np.interp(middles, ends - 1800, each) for each in (given.ghi, given.dni, given.dhi))
        sun = solarposition.get_solarposition(
            pd.to_datetime(middles + given.shift, unit="s", utc=True), given.latitude, given.longitude
        )
        zenith, azimuth = sun.apparent_zenith.to_numpy(), sun.azimuth.to_numpy()
        facing = np.mean(
            [np.maximum(irradiance.aoi_projection(90, each, zenith, azimuth), 0) for each in range(0, 360, 45)], axis=0
        )
        # GridLAB-D gives a wall all of the diffuse light, where it would get half.
        columns = np.array([*air, ghi, dni, dhi, dhi + dni * facing * (zenith < 90), zenith, azimuth]).T.tolist()
        place = {"city_name": given.city, "state_name": given.state, "time_zone_offset": given.utc_offset}
        place |= {"latitude_degrees": given.latitude, "longitude_degrees": given.longitude}
        return {time: m.Weather(time, *row, **place) for time, row in zip(times.tolist(), columns, strict=True)}  # type: ignore[arg-type]

    def act(self, turn: Turn, now: int) -> Iterable[Sent]:
        if now not in self._coming:
            self._coming = self._work_out(now)
        return [(each, self._coming[now]) for each in self._receivers]


@lru_cache(maxsize=256)
def _output(
    sky: tuple[float, ...], panel: float, inverter: float, efficiency: float, tilt: float, azimuth: float
) -> float:
    """PVWatts, with Faiman's temperature of the cells. Houses that are alike share the result."""
    from pvlib import inverter as inverters
    from pvlib import irradiance, pvsystem, temperature

    zenith, sun_azimuth, dni, ghi, dhi, fahrenheit, wind = sky
    light = irradiance.get_total_irradiance(tilt, azimuth, zenith, sun_azimuth, dni * (zenith < 90), ghi, dhi)[
        "poa_global"
    ]
    direct = pvsystem.pvwatts_dc(light, temperature.faiman(light, (fahrenheit - 32) / 1.8, wind), panel, _PER_KELVIN)
    return float(inverters.pvwatts(direct, inverter / efficiency, efficiency))


class Pv(Attached[Panels], Generator[Panels]):
    watts = 0.0

    def weather(self, sender: str, message: m.Weather) -> None:
        given, sky = (
            self.settings,
            (
                message.zenith,
                message.azimuth,
                message.dni,
                message.ghi,
                message.dhi,
                message.temperature,
                message.wind_speed,
            ),
        )
        sizes = given.panel_watts, given.inverter_watts, given.efficiency, given.tilt, given.azimuth
        self.watts = _output(sky, *sizes) if message.ghi > 0 else 0

    def power(self, now: int) -> complex:
        return -self.watts
