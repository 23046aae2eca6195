"""A seeded case in the manner of NIST's: its ranges of houses and controllers, with schedules and prices of our own."""

from collections.abc import Sequence
from math import ceil, exp
from random import Random

from gridproof.standards.transactive.bills import Tiers
from gridproof.standards.transactive.case import Case, Home
from gridproof.standards.transactive.messages import SPLIT, Impedance, Link
from gridproof.standards.transactive.ramp_bid import Comfort
from gridproof.standards.transactive.schedules import Scheduled, Series, utc_offset
from gridproof.standards.transactive.settings import Appliance, Bands, Bulk, Dwelling, Panels, Supply
from gridproof.standards.transactive.thermal import Building
from gridproof.standards.transactive.tmy import TypicalYear

KW_A_HOUSE = 4.5
"""What the seller offers, which is less than a hot evening would take."""
_TO_A_TRANSFORMER, _PRIMARY = 10, 7200
_COMFORTS, _COUNTS = (
    ((2.6, 4, -2), (2.4, 6, -3), (2.2, 8, -4), (2.8, 2, -1), (2, 10, -5), (3, 0, 0)),
    (10, 9, 5, 3, 1, 2),
)


def _lines(*steps: tuple[int, float]) -> str:
    """Each step has the hour from which it holds."""
    ends = [*(hour for hour, _ in steps[1:]), 24]
    return ";".join(f"* {hour}-{end - 1} * * * {value}" for (hour, value), end in zip(steps, ends, strict=True))


_APPLIANCES = (
    (_lines((0, 0.1), (6, 0.25), (9, 0.15), (18, 0.35), (20, 0.5), (23, 0.2)), 0.9, (1, 0, 0)),
    (_lines((0, 0.25), (7, 0.35), (17, 0.5), (22, 0.35)), 0.85, (0, 0, 1)),
    (
        _lines((0, 0.02), (7, 0.2), (8, 0.05), (12, 0.15), (13, 0.05), (17, 0.6), (19, 0.1), (22, 0.02)),
        0.75,
        (0.8, 0.1, 0.1),
    ),
)
_COOLING = _lines((0, 75)), _lines((0, 76), (7, 74), (9, 79), (17, 73), (22, 76)), _lines((0, 73), (8, 77), (16, 74))
_HEATING = _lines((0, 64), (6, 68), (22, 64))
_THRESHOLDS, _FEE = (800, 2000), 6
_FLAT, _ON_TOP = (
    Tiers(tuple(Scheduled(offset=p) for p in each), _THRESHOLDS, _FEE)
    for each in ((0.125, 0.12, 0.115), (0.072, 0.067, 0.062))
)


def _home(number: int, random: Random, coldest: float) -> Home:
    def between(*ends: Sequence[float]) -> list[float]:
        return [round(random.uniform(*each), 3) for each in ends]

    node, skew, area = f"meter_{number}", random.randint(-2700, 2700), round(random.triangular(620, 3850, 1500))
    roof, wall, floor, windows, leaks, mass, cop = between(
        (12.6, 34), (4.4, 21.6), (4.8, 17.7), (1.1, 2.2), (0.81, 1.44), (3, 5), (2.47, 4.18)
    )
    building = Building(area, roof, wall, floor, 4, windows, leaks, ceil(area / 1000), mass, cop, coldest)
    appliances = tuple(
        Appliance(
            Scheduled(lines, round(random.uniform(0.7, 1.3) * (area / 1800) ** 0.44, 3), 0, skew),
            heat,
            parts,
            (1, 0.9, 0.97),
        )
        for lines, heat, parts in _APPLIANCES
    )
    cooling, air = (
        Scheduled(random.choice(_COOLING), 1, round(random.uniform(-1, 3), 2), skew),
        round(random.uniform(73, 76), 2),
    )
    ramp, high, low = random.choices(_COMFORTS, _COUNTS)[0]
    dwelling, panels = (
        Dwelling(node, appliances, building, air, air),
        Panels(node, 4000, 3600, 0.96, 30, random.choice((135, 180, 225))),
    )
    comfort, bands = Comfort(low, high, ramp, ramp, predictive=True), Bands(Scheduled(_HEATING, skew=skew))
    return Home(f"house_{number}", dwelling, bands, cooling, comfort, panels, _FLAT, _ON_TOP)


def _links(houses: int, random: Random) -> tuple[Link, ...]:
    links = [
        Link(
            0,
            "substation",
            "source",
            "primary",
            "ABC",
            Impedance((0.0015 + 0.00675j,)),
            kind="transformer",
            rating=15_000 * max(houses, 10),
            volts=(39_837, _PRIMARY),
        )
    ]
    for number in range(poles := max(ceil(houses / _TO_A_TRANSFORMER), min(houses, 3))):
        ends = f"transformer_{number + 1}", "primary", f"pole_{number + 1}", "ABC"[number % 3]
        links.append(
            Link(
                len(links),
                *ends,
                Impedance((0.015 + 0.0675j,)),
                kind="centreTap",
                rating=150_000,
                volts=(_PRIMARY, 120),
            )
        )
    for number in range(1, houses + 1):
        wire = f"service_{number}", f"pole_{(number - 1) % poles + 1}", f"meter_{number}", SPLIT
        links.append(Link(len(links), *wire, Impedance((0.354 + 0.1j,) * 2), random.randint(10, 40)))
    return tuple(links)


def bundled_case(
    houses: int, seed: int, start: int, duration: int, timezone: str, year: TypicalYear, shift: float = 0
) -> Case:
    homes = tuple(_home(number, Random(f"{seed}/house/{number}"), year.coldest) for number in range(1, houses + 1))
    times = tuple(range(start - start % 300, start + duration + 1, 300))

    def daily(time: int, peak: float, width: float) -> float:
        hours = ((time + utc_offset(timezone, time // 1800)) / 3600 - peak + 12) % 24 - 12
        return exp(-((hours / width) ** 2))

    prices = tuple(round(0.024 + 0.045 * daily(t, 17.5, 4) + Random(f"{seed}/{t}").gauss(0, 0.003), 5) for t in times)
    others = Series(times, tuple(round(houses * (130 + 130 * daily(t, 15, 6))) for t in times))
    bulk, supply = (
        (Bulk("primary", (others, others, others)),),
        Supply(1000 * KW_A_HOUSE * houses, Series(times, prices)),
    )
    return Case(
        start,
        duration,
        timezone,
        year.climate(start, duration, shift),
        _links(houses, Random(seed)),
        homes,
        bulk,
        supply,
    )
