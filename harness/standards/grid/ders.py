"""Emulated DERs. Each takes the 2030.5 modes in effect, and gives its power; consumption is positive."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import inf, sqrt
from typing import Any, NamedTuple

import numpy as np

from gridproof.standards.grid.services import Curve
from gridproof.standards.meters.tank import LOAD_UP, NORMAL, SHED, Tank
from gridproof.standards.sep2.programs import LOAD

Modes = Mapping[str, Any]
RAMP_TIME = "rampTms"
VAR_SHARE = 0.44
"""Of an inverter's VA, the least that IEEE 1547 asks it to have."""
RESPONSE = 5
"""The seconds in which a curve's effect gets nine tenths of the way."""
_OF_MAX_W = 1
_SWITCHES = "opModConnect", "opModEnergize"
OBEYED = frozenset(
    """opModFixedW opModTargetW opModMaxLimW opModFreqDroop opModFreqWatt opModVoltWatt opModVoltVar opModFixedVar
    opModTargetVar opModFixedPFInjectW opModFixedPFAbsorbW""".split()  # noqa: SIM905
).union(_SWITCHES)


class Terminal(NamedTuple):
    """What a DER senses."""

    volts: float
    """In per unit."""
    hertz: float
    nominal_hertz: float = 60


def on_curve(curve: Curve, x: float) -> float:
    return float(np.interp(x, [each[0] for each in curve], [each[1] for each in curve])) if curve else 0


def is_emulated(mode: str, modes: Modes) -> bool:
    """Whether ignoring it would leave the power as it is. Nothing here rides through or trips."""
    if mode == LOAD:
        return "TargetReduction" not in modes[mode]
    return mode in OBEYED or not mode.startswith("opMod") or "RT" in mode


def _curve(mode: Modes) -> Curve:
    """Its y goes from percent to a share."""
    x, y = (10.0 ** (mode.get(each) or 0) for each in ("xMultiplier", "yMultiplier"))
    return tuple(sorted((p.get("xvalue", 0) * x, p.get("yvalue", 0) * y / 100) for p in mode.get("CurveData", ())))


def _amount(mode: Modes) -> float:
    return float(mode.get("value", 0) * 10.0 ** mode.get("multiplier", 0))


def _clip(value: float, low: float, high: float) -> float:
    return max(low, min(value, high))


def is_cut_off(modes: Modes) -> bool:
    return any(modes.get(each) is False for each in _SWITCHES)


@dataclass
class Inverter:
    """Photovoltaic, with reactive power first. Within it, as in 2030.5, what it puts out is positive."""

    rated: float
    available: float
    _watts: float = 0
    _vars: float = 0
    _goal: float = 0
    _pace: float = inf

    def __post_init__(self) -> None:
        self._watts = self._goal = self._unbidden()

    @property
    def power(self) -> complex:
        return -complex(self._watts, self._vars)

    def _unbidden(self) -> float:
        return min(self.available, self.rated)

    def _range(self, seconds: float) -> tuple[float, float]:
        """Of its output, kept up for that long."""
        return 0, self._unbidden()

    def limits(self, seconds: float) -> tuple[float, float]:
        """The least and the most that it can consume, as a mean over that time."""
        low, high = self._range(seconds)
        return -high, -low

    def _following(self, share: float, goal: float) -> float:
        """What a frequency-watt curve makes of the output."""
        return min(goal, share * self.rated)

    def _wanted_watts(self, modes: Modes, at: Terminal) -> float:
        goal = self._unbidden()
        if "opModFixedW" in modes:
            goal = modes["opModFixedW"] / 10_000 * self.rated
        if mode := modes.get("opModTargetW"):
            goal = _amount(mode)
        if mode := modes.get("opModFreqWatt"):
            goal = self._following(on_curve(_curve(mode), at.hertz), goal)
        if mode := modes.get("opModFreqDroop"):
            for sign, side in ((1, "UF"), (-1, "OF")):
                beyond = sign * (at.nominal_hertz - at.hertz) - mode.get(f"dB{side}", 0) / 1000
                if beyond > 0 and (droop := mode.get(f"k{side}")):
                    goal += sign * self.rated * beyond / (at.nominal_hertz * droop / 1000)
        if "opModMaxLimW" in modes:
            goal = min(goal, modes["opModMaxLimW"] / 10_000 * self.rated)
        if mode := modes.get("opModVoltWatt"):
            goal = min(goal, on_curve(_curve(mode), 100 * at.volts) * self.rated)
        return goal

    def _wanted_vars(self, modes: Modes, at: Terminal) -> float:
        def whole(reference: object) -> float:
            return self.rated * (1 if reference == _OF_MAX_W else VAR_SHARE)

        if mode := modes.get("opModVoltVar"):
            return on_curve(_curve(mode), 100 * at.volts) * whole(mode.get("yRefType"))
        if mode := modes.get("opModTargetVar"):
            return _amount(mode)
        if mode := modes.get("opModFixedVar"):
            return float(mode.get("value", 0) / 10_000 * whole(mode.get("refType")))
        if mode := modes.get("opModFixedPFInjectW" if self._watts >= 0 else "opModFixedPFAbsorbW"):
            factor = _clip(mode.get("displacement", 1) * 10.0 ** mode.get("multiplier", 0), 0.01, 1)
            return abs(self._watts) * sqrt(1 / factor**2 - 1) * (-1 if mode.get("excitation") else 1)
        return 0

    def step(self, modes: Modes, at: Terminal | None) -> None:
        """One second. `at` is None where the feeder is dead."""
        if at is None or is_cut_off(modes):
            self._watts = self._vars = self._goal = 0
            return
        most = self.rated * VAR_SHARE
        lag = 0.1 ** (1 / RESPONSE) if modes.get("opModVoltVar") else 0
        self._vars = lag * self._vars + (1 - lag) * _clip(self._wanted_vars(modes, at), -most, most)
        goal = _clip(self._wanted_watts(modes, at), *(span := self._range(1)))
        if goal != self._goal:  # rampTms is the time for the whole of a change, in hundredths of a second
            self._goal, self._pace = goal, abs(goal - self._watts) * 100 / (modes.get(RAMP_TIME) or 1)
        pace = self._pace if RAMP_TIME in modes else (modes.get("setGradW") or inf) / 10_000 * self.rated
        room = sqrt(self.rated**2 - self._vars**2)
        self._watts = _clip(_clip(_clip(goal, self._watts - pace, self._watts + pace), *span), -room, room)


@dataclass
class Battery(Inverter):
    """Lossless. Unbidden, it puts out `available`, which is negative for one that charges."""

    rated_wh: float = 0
    stored_wh: float = 0

    def _unbidden(self) -> float:
        return _clip(self.available, *self._range(1))

    def _range(self, seconds: float) -> tuple[float, float]:
        hours = seconds / 3600
        return max(-self.rated, (self.stored_wh - self.rated_wh) / hours), min(self.rated, self.stored_wh / hours)

    def _following(self, share: float, goal: float) -> float:
        return share * self.rated

    def step(self, modes: Modes, at: Terminal | None) -> None:
        super().step(modes, at)
        self.stored_wh = _clip(self.stored_wh - self._watts / 3600, 0, self.rated_wh)


@dataclass
class Heater:
    """Any load control sheds it, but one that shifts load forward, moves its set point, or gives it a duty cycle."""

    tank: Tank
    _share: float = 1

    @property
    def rated(self) -> float:
        return self.tank.watts

    @property
    def power(self) -> complex:
        return self.tank.watts * self.tank.is_heating * self._share

    def limits(self, seconds: float) -> tuple[float, float]:
        def mean(band: tuple[float, float]) -> float:
            (tank := replace(self.tank)).advance(seconds, band)
            return (tank.used_wh - self.tank.used_wh) * 3600 / seconds

        return mean(SHED), mean(LOAD_UP)

    def _setting(self, load: Modes | None) -> tuple[tuple[float, float], float]:
        """The band of its thermostat, and the share of its power that it may use."""
        if load is None:
            return NORMAL, 1
        sign = 1 if load.get("loadShiftForward") else -1
        if "DutyCycle" in load:
            return NORMAL, _clip(load["DutyCycle"].get("normalValue", 0) / 100, 0, 1)
        if (point := load.get("SetPoint", {}).get("heatingSetpoint")) is not None:
            return (point / 100 + NORMAL[0] - NORMAL[1], point / 100), 1
        if (offset := load.get("Offset", {}).get("heatingOffset")) is not None:
            return (NORMAL[0] + sign * offset / 10, NORMAL[1] + sign * offset / 10), 1
        return LOAD_UP if sign > 0 else SHED, 1

    def step(self, modes: Modes, at: Terminal | None) -> None:
        band, share = self._setting(modes.get(LOAD))
        self._share, rated = 0 if at is None or is_cut_off(modes) else share, self.rated
        self.tank.watts *= self._share
        self.tank.advance(1, band)
        self.tank.watts = rated


Model = Inverter | Heater
