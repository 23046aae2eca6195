"""A case from GridLAB-D's files, as NIST's beta case writes them."""

import re
from collections.abc import Iterator
from dataclasses import replace
from math import sqrt
from typing import TypeVar

from gridproof.core.errors import InputError, quoted
from gridproof.inputs.zones import NamedZone
from gridproof.standards.transactive import wire
from gridproof.standards.transactive.bills import Tiers
from gridproof.standards.transactive.case import Case, Home
from gridproof.standards.transactive.glm import Block, Model, read_player, time_of
from gridproof.standards.transactive.messages import SPLIT, Impedance, Link
from gridproof.standards.transactive.ramp_bid import Comfort
from gridproof.standards.transactive.schedules import Scheduled, Series
from gridproof.standards.transactive.settings import Appliance, Bands, Bulk, Dwelling, Panels, Supply, Terms
from gridproof.standards.transactive.thermal import Building
from gridproof.standards.transactive.tmy import TypicalYear

T = TypeVar("T")
_NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,2})?"
_FORMULA = re.compile(rf"([A-Za-z_][\w.]*)(?:\*({_NUMBER}))?(?:\+?({_NUMBER}))?")
_UNITS = {
    "kW": 1000,
    "W": 1,
    "kVA": 1000,
    "MVA": 1e6,
    "VA": 1,
    "V": 1,
    "kV": 1000,
    "ft": 0.3048,
    "m": 1,
    "mile": 1609.344,
    "s": 1,
}
_NODES = "meter", "node", "triplex_meter", "triplex_node", "load"
_KNOWN = {
    *_NODES,
    "house",
    "ZIPload",
    "controller",
    "inverter",
    "solar",
    "climate",
    "auction",
    "player",
    "transformer",
    "triplex_line",
}
_KNOWN |= {"transformer_configuration", "triplex_line_conductor", "triplex_line_configuration"}
_OUTPUTS = "recorder", "group_recorder", "multi_recorder", "billdump", "collector", "voltdump"
_ENVELOPE = "floor_area", "Rroof", "Rwall", "Rfloor", "Rdoors", "Rwindows", "airchange_per_hour", "number_of_doors"
_BUILDING = *_ENVELOPE, "total_thermal_mass_per_floor_area", "cooling_COP"
_FIXED = {"cooling_system_type": "ELECTRIC", "heating_system_type": "GAS", "fan_type": "ONE_SPEED"}
_OF_HOUSE = {
    *_BUILDING,
    *_FIXED,
    "name",
    "parent",
    "groupid",
    "schedule_skew",
    "hvac_power_factor",
    "hvac_breaker_rating",
}
_OF_HOUSE |= {
    "motor_efficiency",
    "motor_model",
    "air_temperature",
    "mass_temperature",
    "heating_setpoint",
    "cooling_setpoint",
    "thermostat_deadband",
}
_ZIP, _TIERS = ("impedance", "current", "power"), ("first", "second", "third")
_TRIPLEX_REACTANCE = 0.1
"""In Ω/km, for each leg under a balanced load. It is not worked out from the conductors."""


def clock_of(model: Model, place: str) -> tuple[str, int, int]:
    """The time zone, the start and the end."""
    values = model.clock.values if model.clock else {}
    name = values.get("timezone", "UTC")
    try:
        fixed = re.fullmatch(r"[A-Z]{3}([+-]?)([0-9]{1,2})", name)
        zone = NamedZone(f"Etc/GMT{fixed[1] or '+'}{int(fixed[2])}" if fixed else name.replace("+", "")).label
        return zone, time_of(values.get("starttime") or values["timestamp"], zone), time_of(values["stoptime"], zone)
    except KeyError as error:
        raise InputError.at(place, "needs a clock with a starttime and a stoptime") from error
    except ValueError as error:
        raise InputError.at(model.clock.place if model.clock else place, str(error)) from error


class Reader:
    def __init__(self, model: Model, timezone: str, start: int, duration: int) -> None:
        self.model, self.timezone, self.start, self.duration = model, timezone, start, duration
        self.named = {each.values["name"]: each for each in model.objects if "name" in each.values}
        self.notes: dict[str, None] = {}
        self._below: dict[Block | None, list[Block]] = {}
        for each in model.objects:
            if each.kind not in _KNOWN and each.kind not in _OUTPUTS:
                raise InputError.at(each.place, f"an object of the class {quoted(each.kind)} is not simulated here")
            self._below.setdefault(self.parent(each), []).append(each)

    def every(self, kind: str) -> list[Block]:
        return [each for each in self.model.objects if each.kind == kind]

    def below(self, parent: Block, kind: str) -> list[Block]:
        return [each for each in self._below.get(parent, ()) if each.kind == kind]

    def text(self, block: Block, name: str) -> str:
        if name not in block.values:
            raise InputError.at(block.place, f"this {block.kind} needs {name}")
        return block.values[name]

    def other(self, block: Block, name: str) -> Block:
        if (wanted := self.text(block, name)) not in self.named:
            raise InputError.at(block.place, f"its {name} is {quoted(wanted)}, and no object has that name")
        return self.named[wanted]

    def parent(self, block: Block) -> Block | None:
        return self.other(block, "parent") if "parent" in block.values else block.within

    def above(self, block: Block) -> list[Block]:
        """Itself and its parents."""
        chain = [block]
        while parent := self.parent(chain[-1]):
            if parent in chain:
                raise InputError.at(block.place, "is its own ancestor")
            chain.append(parent)
        return chain

    def node(self, block: Block) -> str:
        """A child is on its parent's node."""
        return self.text(self.above(block)[-1], "name")

    def number(self, block: Block, name: str, default: float | None = None, unit: float = 1) -> float:
        """`unit` is that of a bare number, in W, VA, V or m."""
        if default is not None and name not in block.values:
            return default
        found = re.fullmatch(rf"({_NUMBER})\s*(\w*)", text := self.text(block, name))
        if not found or (found[2] and found[2] not in _UNITS):
            raise InputError.at(
                block.place, f"its {name} is {quoted(text)}, which is not a number in a unit that is read"
            )
        return float(found[1]) * _UNITS.get(found[2], unit)

    def formula(self, block: Block, name: str) -> tuple[str, float, float]:
        """What it follows, if anything; a factor; and an offset."""
        if found := _FORMULA.fullmatch(self.text(block, name).replace(" ", "")):
            return found[1], float(found[2] or 1), float(found[3] or 0)
        return "", 1, self.number(block, name)

    def scheduled(self, block: Block, name: str, default: float | None = None) -> Scheduled:
        if default is not None and name not in block.values:
            return Scheduled(offset=default)
        follows, factor, offset = self.formula(block, name)
        if follows and follows not in self.model.schedules:
            raise InputError.at(block.place, f"its {name} follows {quoted(follows)}, and no schedule has that name")
        skew = round(self.number(block, "schedule_skew", 0))
        return Scheduled(self.model.schedules.get(follows, ""), factor, offset, skew)

    def played(self, player: Block, factor: float = 1, offset: float = 0) -> Series:
        source = self.model.source(self.text(player, "file"), player.place)
        series, end = read_player(source, self.timezone), self.start + self.duration
        if not series.times[0] <= self.start <= end <= series.times[-1] + 3600:
            self.notes[f"{source.name} does not cover the run, so its nearest value holds; it is not looped"] = None
        return series.between(self.start, end, factor, offset)

    def checked(self, value: T, block: Block) -> T:
        found: T = wire.typed(type(value), wire.plain(value), f"{block.place}, {block.kind}")
        return found

    def links(self) -> Iterator[Link]:
        for number, each in enumerate(e for e in self.model.objects if e.kind in ("transformer", "triplex_line")):
            config, ends = (
                self.other(each, "configuration"),
                [self.node(self.other(each, end)) for end in ("from", "to")],
            )
            head = number, each.values.get("name", f"line to {ends[1]}"), ends[0], ends[1]
            if each.kind == "triplex_line":
                ohms = complex(
                    self.number(self.other(config, "conductor_1"), "resistance") / 1.609344, _TRIPLEX_REACTANCE
                )
                yield Link(*head, SPLIT, Impedance((ohms, ohms)), self.number(each, "length", unit=0.3048))
                continue
            form, phases = (
                self.text(config, "connect_type"),
                "".join(p for p in "ABC" if p in self.text(each, "phases")),
            )
            if (form, len(phases)) not in (("WYE_WYE", 3), ("SINGLE_PHASE_CENTER_TAPPED", 1)):
                raise InputError.at(
                    config.place, "only three-phase WYE_WYE and SINGLE_PHASE_CENTER_TAPPED are simulated"
                )
            if not re.fullmatch(rf"{_NUMBER}{_NUMBER}j", given := self.text(config, "impedance")):
                raise InputError.at(config.place, f"its impedance is {quoted(given)}, not such as 0.015+0.0675j")
            high, low = (self.number(config, f"{side}_voltage") for side in ("primary", "secondary"))
            if form == "WYE_WYE":  # only its ratio counts: the beta case gives voltages to neutral, against the rule
                to_neutral = self.number(self.named[ends[0]], "nominal_voltage", high / sqrt(3))
                high, low = to_neutral, low * to_neutral / high
            rating = self.number(config, "power_rating", unit=1000)
            yield Link(
                *head,
                phases,
                Impedance((complex(given),)),
                kind="transformer" if form == "WYE_WYE" else "centreTap",
                rating=rating,
                volts=(high, low),
            )

    def appliance(self, block: Block) -> Appliance:
        z, i, p = (self.number(block, f"{part}_fraction", 0) for part in _ZIP)
        of_z, of_i, of_p = (self.number(block, f"{part}_pf", 1) for part in _ZIP)
        kw, heat = self.scheduled(block, "base_power"), self.number(block, "heat_fraction", 0.9)
        found = Appliance(kw, heat, (z, i, p if z or i or p else 1), (of_z, of_i, of_p))
        return self.checked(found, block)

    def tiers(self, meters: list[Block], mode: str, first: str) -> Tiers | None:
        if not (meter := next((each for each in meters if each.values.get("bill_mode") == mode), None)):
            return None
        used = [each for each in _TIERS if f"{each}_tier_energy" in meter.values]
        prices = tuple(self.scheduled(meter, each, 0) for each in (first, *(f"{tier}_tier_price" for tier in used)))
        return Tiers(
            prices,
            tuple(self.number(meter, f"{each}_tier_energy") for each in used),
            self.number(meter, "monthly_fee", 0),
        )

    def panels(self) -> dict[str, Panels]:
        found: dict[str, Panels] = {}
        for each in self.every("solar"):
            inverter, node = self.parent(each) or each, self.node(each)
            if node in found:
                raise InputError.at(each.place, f"is a second solar panel on {node}")
            sizes = (
                self.number(each, "rated_power"),
                self.number(inverter, "rated_power"),
                self.number(inverter, "inverter_efficiency", 0.9),
            )
            found[node] = self.checked(
                Panels(
                    node, *sizes, self.number(each, "tilt_angle", 45), self.number(each, "orientation_azimuth", 180)
                ),
                each,
            )
        return found

    def home(self, house: Block, coldest: float, panels: dict[str, Panels]) -> Home:
        unknown = [
            name for name, value in house.values.items() if name not in _OF_HOUSE or _FIXED.get(name, value) != value
        ]
        if unknown:
            raise InputError.at(house.place, f"a house with this {unknown[0]} is not simulated here")
        building = self.checked(Building(*(self.number(house, each) for each in _BUILDING), coldest=coldest), house)  # type: ignore[misc]
        air, deadband = self.number(house, "air_temperature", 72), self.number(house, "thermostat_deadband", 2)
        appliances, node = tuple(map(self.appliance, self.below(house, "ZIPload"))), self.node(house)
        dwelling = Dwelling(
            node,
            appliances,
            building,
            air,
            self.number(house, "mass_temperature", air),
            self.number(house, "hvac_power_factor", 0.97),
        )
        cooling, comfort = self.scheduled(house, "cooling_setpoint", 75), Comfort(deadband=deadband)
        for each in self.below(house, "controller")[:1]:
            if (each.values.get("control_mode", "RAMP"), self.text(each, "setpoint")) != ("RAMP", "cooling_setpoint"):
                raise InputError.at(each.place, "only a RAMP controller of the cooling_setpoint is simulated")
            a, b, c, d = (self.number(each, f"{name}_{end}") for name in ("range", "ramp") for end in ("low", "high"))
            predicts = each.values.get("use_predictive_bidding", "").lower() == "true"
            comfort = self.checked(Comfort(a, b, c, d, predicts, deadband), each)
            cooling = self.scheduled(each, "base_setpoint")
        bands, meters = Bands(self.scheduled(house, "heating_setpoint", 70), deadband), self.above(house)
        tiers = self.tiers(meters, "TIERED", "price"), self.tiers(meters, "TIERED_RTP", "price_base")
        return Home(self.text(house, "name"), dwelling, bands, cooling, comfort, panels.pop(node, None), *tiers)

    def bulk(self, load: Block) -> Bulk:
        def series(phase: str) -> Series:
            follows, factor, offset = (
                self.formula(load, name) if (name := f"base_power_{phase}") in load.values else ("", 1, 0)
            )
            player = self.named.get(follows.removesuffix(".value"))
            if follows and not (player and player.kind == "player"):
                raise InputError.at(load.place, f"its {name} follows {quoted(follows)}, and no player has that name")
            if player and self.model.find(file := self.text(player, "file")):
                return self.played(player, factor, offset)
            if player:
                self.notes[f"{file} is not there, so the uncontrollable load has nothing on phase {phase}"] = None
            return Series((self.start,), (offset,))

        if other := [name for name in load.values if name.startswith("constant_")]:
            raise InputError.at(
                load.place, f"a load with {other[0]} is not simulated here; give base_power_A and the like"
            )
        a, b, c = (self.number(load, f"power_pf_{each}", 1) for each in "ABC")
        return Bulk(self.node(load), (series("A"), series("B"), series("C")), (a, b, c))

    def case(self, year: TypicalYear, shift: float) -> Case:
        panels, links = self.panels(), list(self.links())
        homes = tuple(self.home(each, year.coldest, panels) for each in self.every("house"))
        fed = {each.to_id for each in links}
        if not homes or panels or len({each.from_id for each in links} - fed) != 1:
            raise InputError.at(
                str(self.model.folders[0]), "the model needs houses, one source, and a house for each solar panel"
            )
        links.sort(key=lambda each: each.from_id in fed)
        bulk, climate = tuple(map(self.bulk, self.every("load"))), year.climate(self.start, self.duration, shift)
        case = Case(self.start, self.duration, self.timezone, climate, tuple(links), homes, bulk, None)
        for auction in self.every("auction")[:1]:
            if self.text(auction, "unit") != "kW":
                raise InputError.at(auction.place, "only an auction in kW is simulated")
            players = [
                e for e in self.below(auction, "player") if e.values.get("property") == "capacity_reference_bid_price"
            ]
            prices = (
                self.played(players[0])
                if players
                else Series((self.start,), (self.number(auction, "capacity_reference_bid_price"),))
            )
            terms = self.checked(
                Terms(*(self.number(auction, each) for each in ("price_cap", "init_price", "init_stdev"))), auction
            )
            supply = Supply(self.number(auction, "max_capacity_reference_bid_quantity", unit=1000), prices)
            case = replace(case, supply=supply, terms=terms, period=max(round(self.number(auction, "period")), 1))
        return replace(case, notes=tuple(self.notes))
