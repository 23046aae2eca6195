"""Emulated water heaters, batteries and inverters. Each has a twin that the DERMS cannot reach."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from random import Random
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from gridproof.adapters.grid.clients import BATTERY, HEATER, INVERTER, VARS, VOLTS, WATTS, Member
from gridproof.inputs.config import Settings
from gridproof.inputs.documents import validated
from gridproof.simulation.grid.assignment import Assigner
from gridproof.simulation.grid.scenario import Amount, Name, Number, Points
from gridproof.simulation.grid.sources import Context, DerSource, Input, Now, Powers
from gridproof.standards.grid.ders import Battery, Heater, Inverter, Model, Terminal, is_cut_off, on_curve
from gridproof.standards.grid.network import DEAD, Floats
from gridproof.standards.meters.tank import NORMAL, Tank
from gridproof.standards.sep2.programs import LOAD

Rating = Annotated[Number, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]


class Placed(Settings):
    location: Name
    id: Name | None = None


def inputs_of(given: Placed, count: int, kind: str, context: Context, place: str) -> list[Input]:
    """One that is alone and has an id is not numbered."""
    if given.id and count == 1:
        return [Input(given.id, given.location, place)]
    context.counts[prefix := given.id or kind] += count
    numbers = range(context.counts[prefix] - count + 1, context.counts[prefix] + 1)
    return [Input(f"{prefix}-{each}", given.location, place) for each in numbers]


class FleetSettings(Placed):
    count: int = Field(default=1, ge=1, le=1_000_000)

    def model(self, random: Random) -> Model:
        raise NotImplementedError


class HeaterSettings(FleetSettings):
    watts: Rating = 4500
    litres: Rating = 190
    draw: Amount = 8
    """Litres an hour."""
    celsius: Annotated[float, Field(ge=0, le=100)] | None = None

    def model(self, random: Random) -> Model:
        celsius = random.uniform(NORMAL[0] - 1, NORMAL[1]) if self.celsius is None else self.celsius
        return Heater(
            Tank(self.litres, self.watts, draw=self.draw / 3600, celsius=celsius, is_heating=celsius <= NORMAL[0])
        )


class BatterySettings(FleetSettings):
    watts: Rating = 5000
    wh: Rating = 13_500
    charge: Share = 0.5
    idle: Number = 0
    """What it consumes when it is left alone."""

    def model(self, random: Random) -> Model:
        return Battery(self.watts, -self.idle, rated_wh=self.wh, stored_wh=self.wh * self.charge)


class InverterSettings(FleetSettings):
    watts: Rating = 5000
    sun: Share = 0.8
    suns: Points | None = None

    def model(self, random: Random) -> Model:
        return Inverter(self.watts, self.watts * (on_curve(self.suns, 0) if self.suns else self.sun))


class Emulated(DerSource):
    kind: str
    settings_kind: type[FleetSettings]

    def __init__(self, settings: Mapping[str, Any], context: Context, place: str) -> None:
        super().__init__(settings, context, place)
        self.given = validated(self.settings_kind, settings, place)
        self.inputs = inputs_of(self.given, self.given.count, self.kind, context, place)
        self.models = [self.given.model(Random(f"{context.seed}/{each.id}")) for each in self.inputs]
        self.twins: dict[int, Model] = {}
        """Of those that have been under a control. Until then, each is its own."""
        self._volts, self._bases = [1.0] * len(self.inputs), list[float]()

    def assign(self, assigner: Assigner) -> None:
        super().assign(assigner)
        self._bases = assigner.network.at_der_ems(assigner.network.bases)[self.der_ems].tolist()

    def members(self) -> Sequence[Member]:
        def member(number: int, model: Model) -> Member:
            def readings() -> dict[int, float]:
                volts = self._volts[number] * self._bases[number]
                more = {VARS: model.power.imag, VOLTS: volts} if isinstance(model, Inverter) and volts >= 0 else {}
                return {WATTS: model.power.real} | more

            found = Member(self.inputs[number].id, self.kind, model.rated, readings)
            if isinstance(model, Battery):
                found.rated_wh, found.charge = model.rated_wh, lambda: model.stored_wh / model.rated_wh
            return found

        return [member(*each) for each in enumerate(self.models)]

    def limits(self, seconds: float) -> tuple[Floats, Floats]:
        low, high = np.array([each.limits(seconds) for each in self.models]).T
        return low, high

    def step(self, now: Now) -> Powers:
        self._volts, coasting = np.nan_to_num(now.terminals[self.der_ems], nan=1).tolist(), []
        for number, (input, model, volts) in enumerate(zip(self.inputs, self.models, self._volts, strict=True)):
            at = Terminal(volts, now.hertz, self.context.nominal_hertz) if volts > DEAD else None
            if (modes := now.modes(input.id)) and number not in self.twins:
                self.twins[number] = deepcopy(model)
            if twin := self.twins.get(number):
                twin.step({}, at)
            model.step(modes, at)
            coasting.append(self.kind == HEATER and LOAD not in modes and not is_cut_off(modes))
        unbidden = (power := np.array([each.power for each in self.models], complex)).copy()
        unbidden[list(self.twins)] = [each.power for each in self.twins.values()]
        return Powers(power, unbidden, np.array(coasting))


class Heaters(Emulated):
    kind, settings_kind = HEATER, HeaterSettings


class Batteries(Emulated):
    kind, settings_kind = BATTERY, BatterySettings


class Inverters(Emulated):
    kind, settings_kind = INVERTER, InverterSettings
    given: InverterSettings

    def step(self, now: Now) -> Powers:
        for each in (*self.models, *self.twins.values()):
            if self.given.suns and isinstance(each, Inverter):
                each.available = each.rated * max(on_curve(self.given.suns, now.time - self.context.start), 0)
        return super().step(now)
