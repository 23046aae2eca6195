"""What a load can do: its power curves, its ramps and its status. NIST's transactive model takes these from FSGIM."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from gridproof.standards.fsgim.model import Component, Measured, Reading


class SupplyStatusType(StrEnum):
    INACTIVE = "supplyInactive"
    REQUEST_PENDING = "supplyRequestPending"
    COMPLIANT = "supplyCompliant"
    NONCOMPLIANT = "supplyNoncompliant"


class LoadStatusType(StrEnum):
    NOT_APPLICABLE = "NA"
    ELIGIBLE = "eligible"
    LOCKED = "loadLocked"
    OVERRIDDEN = "loadOverridden"
    LOST_COMMUNICATION = "lostCommunication"
    MAX_CURTAIL_QUEUE = "maxCurtailQueue"
    MIN_CURTAIL_QUEUE = "minCurtailQueue"
    MAX_CYCLES = "maxCyclesThisPeriod"
    NOT_CONSUMING = "pointNotConsumingEnergy"
    UNRELIABLE = "pointUnreliable"
    RAMPING = "ramping"
    RELEASE_QUEUE = "releaseQueue"
    UNLOCKED = "unlocked"


@dataclass(frozen=True)
class PiecewiseLinearSegment:
    """Output against input power, each from 0 to 1."""

    desired_fraction_of_full_rated_output_begin: float
    desired_fraction_of_full_rated_output_end: float
    required_fraction_of_full_rated_input_power_drawn_begin: float
    required_fraction_of_full_rated_input_power_drawn_end: float


def _along(segments: Sequence[PiecewiseLinearSegment], level: float) -> float:
    """A level that no segment holds is taken at the nearest end of one."""
    ends = [tuple(vars(each).values()) for each in segments]
    left, right, low, high = min(ends, key=lambda each: max(each[0] - level, level - each[1], 0))
    return float(low + (high - low) * (min(max((level - left) / (right - left), 0), 1) if right > left else 1))


@dataclass(frozen=True)
class PowerCurve:
    real_power_curve: tuple[PiecewiseLinearSegment, ...] = ()
    reactive_power_curve: tuple[PiecewiseLinearSegment, ...] = ()
    maximum_real_power: float | None = None
    maximum_reactive_power: float | None = None


@dataclass(frozen=True)
class PowerRatings:
    """In W. For a load, NoDR is its highest draw and FullDR its lowest."""

    adjusted_no_dr_power: float | None = None
    adjusted_full_dr_power: float | None = None
    power_curves: tuple[PowerCurve, ...] = ()
    active_power_curve: int | None = None

    def __post_init__(self) -> None:
        if self.active_power_curve is not None and not 0 <= self.active_power_curve < len(self.power_curves):
            raise ValueError("activePowerCurve counts from 0, and names no curve")

    def power(self, level: float) -> complex:
        """What an operating level from 0 to 1 draws, within the adjusted limits. Without a curve, it is on or off."""
        curve = self.power_curves[self.active_power_curve or 0] if self.power_curves else PowerCurve()
        highest, lowest = self.adjusted_no_dr_power, self.adjusted_full_dr_power or 0
        if curve.real_power_curve:
            watts = _along(curve.real_power_curve, level) * (curve.maximum_real_power or highest or 0)
        else:
            watts = (level > 0) * (curve.maximum_real_power or 0 if highest is None else highest)
        vars = _along(curve.reactive_power_curve, level) if curve.reactive_power_curve else 0
        watts = max(watts if highest is None else min(watts, highest), lowest)
        return complex(watts, vars * (curve.maximum_reactive_power or 0))

    @classmethod
    def of(cls, component: Component) -> "PowerRatings":
        """Of a load of a facility, whose readings are in kW."""
        found = (component.reading(each) for each in (Measured.ADJUSTED_NO_DR, Measured.ADJUSTED_FULL_DR))
        highest, lowest = (None if each is None or each.real is None else 1000 * each.real for each in found)
        return cls(highest, lowest)

    def readings(self) -> tuple[Reading, ...]:
        """For a load of a facility."""
        limits = {
            Measured.ADJUSTED_FULL_DR: self.adjusted_full_dr_power,
            Measured.ADJUSTED_NO_DR: self.adjusted_no_dr_power,
        }
        return tuple(Reading(of, watts / 1000) for of, watts in limits.items() if watts is not None)


@dataclass(frozen=True)
class PowerRampSegmentType:
    duration: int
    rate: float
    """In W a second."""
    begin_ramp: float | None = None
    """By default, where the segment before it ends."""
    ramp_to_completion: bool = False


class _Leg(NamedTuple):
    begin: float
    end: float
    start: float
    rate: float

    @property
    def finish(self) -> float:
        return self.start + self.rate * (self.end - self.begin)


class Ramp:
    """Power against the seconds since its outset."""

    def __init__(self, segments: Sequence[PowerRampSegmentType], origin: float) -> None:
        self.completes, self._legs = any(each.ramp_to_completion for each in segments), list[_Leg]()
        self.length, self.finish = 0.0, origin
        for each in segments:
            start = self.finish if each.begin_ramp is None else each.begin_ramp
            self._legs.append(leg := _Leg(self.length, self.length + each.duration, start, each.rate))
            self.length, self.finish = leg.end, leg.finish

    def power(self, seconds: float) -> float:
        leg = next((each for each in self._legs if seconds < each.end), None)
        return leg.start + leg.rate * (seconds - leg.begin) if leg else self.finish

    def entry(self, watts: float) -> float:
        """Where a load at that power joins: in the first of the segments that come nearest to it."""

        def distance(leg: _Leg) -> float:
            return max(min(leg.start, leg.finish) - watts, watts - max(leg.start, leg.finish), 0)

        leg = min(self._legs, key=distance)
        return min(max(leg.begin + ((watts - leg.start) / leg.rate if leg.rate else 0), leg.begin), leg.end)
