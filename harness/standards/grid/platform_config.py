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


def scenario_text(config: PlatformConfig, name: str) -> str:
    """The scenario file that does the same on the embedded engine."""
    given = config.simulation
    if given.timestep_increment != 1000:
        raise InputError.at(f"{name} timestep_increment", f"is {given.timestep_increment} ms, and a step here is 1000")
    feeder, remark = {
        IEEE_13: ("ieee13", "the bundled IEEE 13-node feeder, with DER-EMs and groups of its own"),
        PSU: ("Master.dss", "Portland State's feeder, which is not bundled: give its path"),
    }.get(config.feeder.upper(), ("feeder.dss", "give the path of the feeder in OpenDSS's form; CIM is not read"))
    return f"""\
# Imported from {json.dumps(name)}. Its simulator, solver, load schedule, ZIP fractions and houses are
# GridLAB-D's, and are not carried over: the loads are as the feeder's file has them.
format = 1
feeder = "{feeder}"  # {remark}
start = {given.start_time}
duration = {given.duration}
load_scale = {given.model_creation_config.load_scaling_factor!r}
# real_time = true  # run_realtime was {given.run_realtime}; a run with an outside DERMS is in real time anyway

# The original keeps these in its script:
# der_ems = "der.txt"
# topology = "topology.xml"
# [[der_s]]
# kind = "historical"
# path = "inputs.csv"
# [operator]
# services = "manually_posted_service_input.xml"
"""
