"""GridAPPS-D's configuration of a simulation: Config.txt, which is a Python literal, or its JSON form."""

import ast
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field

from gridproof.core.errors import InputError
from gridproof.inputs.documents import parse_json, validated
from gridproof.inputs.text import read_settings

IEEE_13, PSU = "_49AD8E07-3BF9-A4E2-CB8F-C3722F837B62", "_89869331-6171-421C-95D8-55D61BCA706D"


class Loads(BaseModel):
    load_scaling_factor: float = Field(default=1, ge=0, allow_inf_nan=False)


class Simulation(BaseModel):
    start_time: int = Field(ge=0)
    duration: int = Field(ge=1)
    timestep_increment: int = 1000
    run_realtime: bool = False
    model_creation_config: Loads = Loads()


class PowerSystem(BaseModel):
    Line_name: str


class _Parts(BaseModel):
    power_system_config: PowerSystem
    simulation_config: Simulation


@dataclass(frozen=True)
class PlatformConfig:
    document: dict[str, Any]
    """As it was written, for the platform."""
    feeder: str
    """Its mRID."""
    simulation: Simulation


def read_platform_config(path: Path) -> PlatformConfig:
    text = read_settings(path).strip()
    try:
        document = parse_json(text, str(path))
    except InputError:
        try:
            document = json.loads(json.dumps(ast.literal_eval(text)))
        except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError) as error:
            line = f" line {error.lineno}" if isinstance(error, SyntaxError) else ""
            raise InputError.at(f"{path}{line}", "is neither JSON nor a Python literal") from error
    parts = validated(_Parts, document, str(path))
    return PlatformConfig(document, parts.power_system_config.Line_name, parts.simulation_config)
