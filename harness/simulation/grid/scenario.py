"""The scenario file. Its paths are relative to itself."""

import time
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, StrictInt, model_validator

from gridproof.adapters.grid.logs import Form
from gridproof.inputs.config import Seconds, Settings
from gridproof.inputs.documents import read_toml
from gridproof.standards.grid.feeders import MOST_HOUSES
from gridproof.standards.grid.network import Quantity
from gridproof.standards.grid.recordings import seconds_of
from gridproof.standards.grid.services import VOLT_VAR, WHOLE_FEEDER, Curve
from gridproof.standards.grid.watching import Terms

LONGEST = 366 * 86_400


def _start(given: object) -> object:
    if isinstance(given, datetime):
        return int((given if given.tzinfo else given.replace(tzinfo=UTC)).timestamp())
    return (int(time.time()) if given == "now" else seconds_of(given)) if isinstance(given, str) else given


def _rising(curve: Curve) -> Curve:
    if len(curve) < 2 or any(before[0] >= after[0] for before, after in pairwise(curve)):
        raise ValueError("needs two points or more, whose first numbers rise")
    return curve


Name = Annotated[str, BeforeValidator(lambda each: str(each) if type(each) is int else each)]
"""A bus may be written as a number."""
Number = Annotated[float, Field(allow_inf_nan=False, gt=-1e12, lt=1e12)]
Amount = Annotated[Number, Field(ge=0)]
Length = Annotated[StrictInt, Field(ge=1, le=LONGEST)]
Delay = Annotated[StrictInt, Field(ge=0, le=LONGEST)]
GroupId = Annotated[StrictInt, Field(ge=0)]
Points = Annotated[tuple[tuple[Number, Number], ...], AfterValidator(_rising)]


class Houses(Settings):
    houses: int = Field(ge=1, le=MOST_HOUSES)
    groups: int | None = Field(default=None, ge=1)
    seed: int = 0


class Platform(Settings):
    address: str
    config: Path
    user: str = "system"
    password_env: str = "GRIDAPPSD_PASSWORD"
    timeout: Seconds = 60


class LogSettings(Settings):
    form: Form = "csv"
    every: Length = 1
    types: tuple[Quantity, ...] = ()
    buses: tuple[Name, ...] = ()
    equipment: tuple[str, ...] = ()
    secondary: bool = False


class Threshold(Settings):
    arm: tuple[GroupId, ...] = ()
    hold: Length = 3
    duration: Length = 300


class VoltageRule(Threshold):
    curve: Points = VOLT_VAR
    watch: tuple[Name, ...] = ()


class FrequencyRule(Threshold):
    band: Annotated[Number, Field(gt=0)] = 0.1
    group: GroupId = WHOLE_FEEDER
    power: Amount | None = None
    curve: Points | None = None


class PeakRule(Settings):
    group: GroupId = WHOLE_FEEDER
    limit: Number | None = None
    notice: Delay = 300
    ramp: Amount = 0
    shift: bool = False


class Emergency(Settings):
    kind: Literal["reserve", "blackstart"]
    at: Length
    duration: Length
    switch: Name
    group: GroupId = WHOLE_FEEDER
    power: Amount = 0
    ramp: Amount = 0
    overrun: Delay = 0


class OperatorSettings(Settings):
    mode: Literal["manual", "automatic"] = "manual"
    services: Path | None = None
    form: Literal[2023, 2024] | None = None
    feedback: Delay = 5
    voltage: VoltageRule = VoltageRule()
    frequency: FrequencyRule = FrequencyRule()
    peak: PeakRule = PeakRule()
    events: tuple[Emergency, ...] = ()

    @model_validator(mode="after")
    def _rules_are_used(self) -> Self:
        if self.mode == "manual" and (idle := self.model_fields_set & {"voltage", "frequency", "peak"}):
            raise ValueError(f'has {min(idle)}, which takes mode = "automatic"')
        return self


class LinkSettings(Settings):
    """How the operator and the DERs reach a DERMS."""

    services: str | None = None
    openadr: str | None = None
    openadr_pki: Path | None = None
    token_env: str | None = None
    pki: Path | None = None
    aggregator: bool = False
    subscribe: str | None = None
    wait: Seconds = 30

    @model_validator(mode="after")
    def _one_link(self) -> Self:
        if self.services and self.openadr:
            raise ValueError("has both services and openadr; the operator takes one link")
        return self


class DermsSettings(LinkSettings):
    sep2: str | None = None
    operator: str | None = None
    reference: bool = False
    fault: str | None = None

    @model_validator(mode="after")
    def _one_derms(self) -> Self:
        if self.reference and (self.sep2 or self.operator):
            raise ValueError("has reference = true, which brings its own sep2 and operator")
        if self.fault and not self.reference:
            raise ValueError("has a fault, which takes reference = true")
        return self


class TermSettings(Settings):
    respond: Length = Terms().respond
    step: Length = Terms().step
    tolerance: float = Field(default=Terms().tolerance, gt=0, le=0.25)
    low: float = Field(default=Terms().low, ge=0.5, le=1)
    high: float = Field(default=Terms().high, ge=1, le=1.5)


class Scenario(Settings):
    format: Literal[1] = 1
    feeder: str | None = None
    generate: Houses | None = None
    gridappsd: Platform | None = None
    start: Annotated[StrictInt, BeforeValidator(_start), Field(ge=0, lt=10**10, validate_default=True)] = "now"  # type: ignore[assignment]
    duration: Length
    der_ems: Path | None = None
    topology: Path | None = None
    initial_power: bool = True
    load_scale: Amount = 1
    frequency: Path | None = None
    frequencies: Points | None = None
    real_time: bool = False
    seed: int = 0
    encoding: str | None = None
    der_s: tuple[dict[str, Any], ...] = ()
    operator: OperatorSettings = OperatorSettings()
    derms: DermsSettings | None = None
    terms: TermSettings = TermSettings()
    log: LogSettings = LogSettings()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if sum(each is not None for each in (self.feeder, self.generate, self.gridappsd)) != 1:
            raise ValueError("needs one of feeder, [generate] and [gridappsd]")
        if self.gridappsd and (own := self.model_fields_set & {"der_ems", "load_scale", "initial_power"}):
            raise ValueError(f"has {min(own)}, which under GridAPPS-D is part of the platform's model")
        if self.frequency and self.frequencies:
            raise ValueError("has both frequency and frequencies")
        return self


def read_scenario(path: Path) -> Scenario:
    return read_toml(Scenario, path)
