"""What is said to GridAPPS-D and what it answers, in our terms. Its inverters count export as positive."""

import json
import re
from cmath import rect
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from math import isfinite, nan, radians, sqrt
from typing import Annotated, Any, NamedTuple, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, Field, FiniteFloat

from gridproof.core.errors import BadAnswer, InputError
from gridproof.inputs.documents import validated
from gridproof.standards.grid.network import SPLIT_PHASE, DerEm, Network, Phasors, Point, Quantity
from gridproof.standards.grid.platform_config import PlatformConfig

M = TypeVar("M", bound=BaseModel)
Bus = Annotated[str, Field(min_length=1), BeforeValidator(lambda name: name.lower() if isinstance(name, str) else name)]
STOP = {"command": "stop"}
SPLIT_PHASE_VOLTS = 120.0
"""Models give such a bus as 120, 208 or 240 V."""

_DER_EMS = """?unit a c:BatteryUnit; c:IdentifiedObject.name ?name; c:IdentifiedObject.mRID ?id .
?inverter c:PowerElectronicsConnection.PowerElectronicsUnit ?unit; c:Equipment.EquipmentContainer ?feeder;
  c:IdentifiedObject.name ?equipment; c:PowerElectronicsConnection.ratedS ?ratedS;
  c:PowerElectronicsConnection.ratedU ?ratedU; c:PowerElectronicsConnection.p ?p; c:PowerElectronicsConnection.q ?q .
?terminal c:Terminal.ConductingEquipment ?inverter; c:Terminal.ConnectivityNode/c:IdentifiedObject.name ?bus .
OPTIONAL { ?unit c:BatteryUnit.ratedE ?ratedE }
OPTIONAL { ?unit c:BatteryUnit.storedE ?storedE }
OPTIONAL { ?leg c:PowerElectronicsConnectionPhase.PowerElectronicsConnection ?inverter;
  c:PowerElectronicsConnectionPhase.phase ?phase }"""
# Inverters are left out: they are added to a model afterwards, at times with the voltage of another bus.
_BASES = """?owner c:Equipment.EquipmentContainer ?feeder .
?terminal c:Terminal.ConductingEquipment ?owner; c:Terminal.ConnectivityNode/c:IdentifiedObject.name ?bus .
FILTER NOT EXISTS { ?owner a c:PowerElectronicsConnection }
OPTIONAL { ?end c:TransformerEnd.Terminal ?terminal; c:TransformerEnd.BaseVoltage/c:BaseVoltage.nominalVoltage ?ofEnd }
OPTIONAL { ?owner c:ConductingEquipment.BaseVoltage/c:BaseVoltage.nominalVoltage ?ofOwner }
BIND (COALESCE(?ofEnd, ?ofOwner) AS ?volts)
FILTER (BOUND(?volts))"""
_HEAD = """?source a c:EnergySource; c:Equipment.EquipmentContainer ?feeder .
?own c:Terminal.ConductingEquipment ?source; c:Terminal.ConnectivityNode ?node .
?node c:IdentifiedObject.name ?bus .
?other c:Terminal.ConnectivityNode ?node; c:Terminal.ConductingEquipment ?fed .
?fed c:IdentifiedObject.name ?equipment .
FILTER (?fed != ?source)"""


class Difference(NamedTuple):
    mrid: str
    attribute: str
    forward: float
    reverse: float


class Switch(BaseModel):
    name: Bus = Field(alias="IdentifiedObject.name")
    mrid: str = Field(alias="IdentifiedObject.mRID")
    open: bool = Field(alias="Switch.normalOpen", default=False)


class Status(NamedTuple):
    """A line of the simulation's log."""

    text: str = ""
    tick: int = 0
    """The seconds that have been simulated, if it tells them."""
    ended: bool = False
    failed: bool = False


class _Measured(BaseModel):
    mRID: str
    name: str
    equipment: str = Field(alias="ConductingEquipment_name")
    bus: Bus = Field(alias="ConnectivityNode")
    phases: str
    type: str = Field(alias="measurementType")


class _Feeder(BaseModel):
    measurements: list[_Measured]


class _Dictionary(BaseModel):
    feeders: list[_Feeder] = Field(min_length=1)


class _Switches(BaseModel):
    data: list[Switch]


class _Term(BaseModel):
    value: str


class _Bindings(BaseModel):
    bindings: list[dict[str, _Term]]


class _Results(BaseModel):
    results: _Bindings


class _Battery(BaseModel):
    name: str
    id: str
    equipment: str
    bus: Bus
    ratedS: FiniteFloat
    ratedU: FiniteFloat
    p: FiniteFloat
    q: FiniteFloat
    ratedE: FiniteFloat = 0
    storedE: FiniteFloat = 0
    phase: str = ""


class _Base(BaseModel):
    bus: Bus
    volts: FiniteFloat


class _Fed(BaseModel):
    bus: Bus
    equipment: str


class _Started(BaseModel):
    simulationId: Annotated[str, Field(pattern=r"^[\w-]{1,100}$", coerce_numbers_to_str=True)]
    """It becomes part of a topic's name."""


class _Value(BaseModel):
    measurement_mrid: str
    magnitude: float | None = None
    angle: float = nan
    value: float = nan


class _Values(BaseModel):
    measurements: Annotated[
        list[_Value], BeforeValidator(lambda given: list(given.values()) if isinstance(given, dict) else given)
    ]


class _Output(BaseModel):
    message: _Values


def _sparql(feeder: str, columns: str, pattern: str) -> dict[str, Any]:
    query = (
        f"PREFIX c: <http://iec.ch/TC57/CIM100#>\nSELECT {columns} WHERE {{\n"
        f"?feeder c:IdentifiedObject.mRID {json.dumps(feeder, ensure_ascii=False)} .\n{pattern}\n}}"
    )
    return {"requestType": "QUERY", "queryString": query, "resultFormat": "JSON"}


def measurements_request(feeder: str) -> dict[str, Any]:
    return {"configurationType": "CIM Dictionary", "parameters": {"model_id": feeder}}


def der_ems_request(feeder: str) -> dict[str, Any]:
    return _sparql(feeder, " ".join(f"?{name}" for name in _Battery.model_fields), _DER_EMS)


def bases_request(feeder: str) -> dict[str, Any]:
    return _sparql(feeder, "?bus ?volts", _BASES)


def head_request(feeder: str) -> dict[str, Any]:
    return _sparql(feeder, "?bus ?equipment", _HEAD)


def switches_request(feeder: str) -> dict[str, Any]:
    kind = "LoadBreakSwitch"
    return {"requestType": "QUERY_OBJECT_DICT", "modelId": feeder, "objectType": kind, "resultFormat": "JSON"}


def simulation_request(config: PlatformConfig, start: int, duration: int) -> dict[str, Any]:
    timing = {"start_time": str(start), "duration": str(duration)}
    return {**config.document, "simulation_config": {**config.document["simulation_config"], **timing}}


def power_differences(mrid: str, new: complex, old: complex) -> list[Difference]:
    """Given what the DER-EM consumes."""
    return [
        Difference(mrid, "PowerElectronicsConnection.p", 0.0 - new.real, 0.0 - old.real),
        Difference(mrid, "PowerElectronicsConnection.q", 0.0 - new.imag, 0.0 - old.imag),
    ]


def switch_difference(switch: Switch, *, closed: bool) -> Difference:
    return Difference(switch.mrid, "Switch.open", int(not closed), int(switch.open))


def decoded(body: str, what: str) -> dict[str, Any]:
    try:
        document = json.loads(body)
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict):
        raise BadAnswer(f"GridAPPS-D sent {what} as something other than a JSON object")
    return document


def complaint(reply: Mapping[str, Any]) -> str:
    """The platform's own words, if it has refused a request."""
    error = reply.get("error")
    return str(error.get("message") or error) if error and isinstance(error, dict) else str(error or "")


def _read(model: type[M], document: object, what: str) -> M:
    try:
        return validated(model, document, "")
    except InputError as error:
        raise BadAnswer(f"GridAPPS-D sent {what} in a form that cannot be read: {error.problems[0]}") from None


def _data(reply: Mapping[str, Any], what: str) -> object:
    data = reply.get("data")
    return decoded(data, what) if isinstance(data, str) else data


def _rows(model: type[M], reply: Mapping[str, Any], what: str) -> list[M]:
    bindings = _read(_Results, _data(reply, what), what).results.bindings
    return [_read(model, {name: term.value for name, term in row.items()}, what) for row in bindings]


def read_switches(reply: Mapping[str, Any]) -> dict[str, Switch]:
    return {each.name: each for each in _read(_Switches, reply, "the switches").data}


def read_der_ems(reply: Mapping[str, Any]) -> list[tuple[DerEm, str]]:
    """In order of name, each with the name of its inverter, under which it is measured."""
    units: dict[str, list[_Battery]] = defaultdict(list)
    for row in _rows(_Battery, reply, "the DER-EMs"):
        units[row.id].append(row)
    found = []
    for rows in sorted(units.values(), key=lambda rows: (rows[0].name, rows[0].id)):
        unit = rows[0]
        # CIM lists the phases only of equipment that does not have all three.
        phases = tuple(sorted({row.phase.rpartition(".")[2] for row in rows if row.phase})) or ("A", "B", "C")
        der_em = DerEm(unit.name, unit.bus, phases, unit.ratedS, unit.ratedU, 0.0 - unit.p, 0.0 - unit.q)
        more = der_em._replace(rated_wh=unit.ratedE, stored_wh=unit.storedE, mrid=unit.id, place="GridAPPS-D's model")
        found.append((more, unit.equipment))
    return found


def read_bases(reply: Mapping[str, Any]) -> dict[str, float]:
    """Volts to neutral by bus. Where its equipment disagrees, the most of it decides."""
    votes: dict[str, Counter[float]] = defaultdict(Counter)
    for row in _rows(_Base, reply, "the base voltages"):
        if row.volts > 0:
            votes[row.bus][row.volts] += 1
    return {bus: max(sorted(counts), key=counts.__getitem__) / sqrt(3) for bus, counts in votes.items()}


def read_head(reply: Mapping[str, Any]) -> set[tuple[str, str]]:
    """The equipment that the source feeds, each with its bus."""
    return {(row.equipment, row.bus) for row in _rows(_Fed, reply, "the source")}


def read_network(
    measurements: Mapping[str, Any],
    der_ems: Sequence[tuple[DerEm, str]],
    bases: Mapping[str, float],
    head: set[tuple[str, str]],
    switches: Iterable[str],
) -> Network:
    what = "the table of measurements"
    inverters = {(inverter, each.bus): number for number, (each, inverter) in enumerate(der_ems)}
    points = []
    for each in _read(_Dictionary, _data(measurements, what), what).feeders[0].measurements:
        if each.type not in tuple(Quantity):
            continue
        base = SPLIT_PHASE_VOLTS if each.phases in SPLIT_PHASE else bases.get(each.bus, nan)
        # A house's load, its panels and its battery may all have one name.
        battery = each.name.startswith("PowerElectronicsConnection") and "_PhotovoltaicUnit_" not in each.name
        owner = inverters.get((each.equipment, each.bus), -1) if battery else -1
        kind = Quantity(each.type)
        points.append(
            Point(each.equipment, each.bus, each.phases, kind, base if kind is Quantity.PNV else nan, owner, each.mRID)
        )
    if not points:
        raise BadAnswer("GridAPPS-D's model of the feeder has no measurements; check Line_name, and insert them")
    if not bases:
        raise BadAnswer("GridAPPS-D's model of the feeder has no base voltages; check Line_name")
    points.sort(key=lambda point: (point.equipment, point.bus, point.type, point.phase, point.mrid))
    drawn = {
        (point.equipment, point.bus, point.phase): number
        for number, point in enumerate(points)
        if point.type is Quantity.VA and (point.equipment, point.bus) in head
    }
    whole = {key[:2] for key in drawn} == head
    buses = sorted({*bases, *(point.bus for point in points), *(each.bus for each, _ in der_ems)})
    return Network(
        points,
        [each for each, _ in der_ems],
        dict.fromkeys(buses, nan),
        sorted(switches),
        sorted(drawn.values()) if whole else (),
    )


def read_simulation_id(reply: Mapping[str, Any]) -> str:
    return _read(_Started, reply, "the simulation's id").simulationId


def read_status(body: str, simulation: str) -> Status:
    """Any application may write to the log, so what cannot be read tells nothing."""
    try:
        line = decoded(body, "its log")
    except BadAnswer:
        return Status()
    text, status = str(line.get("logMessage", "")), line.get("processStatus")
    tick = re.fullmatch(r"incrementing to ([0-9]{1,12})", text.strip())
    ended = status in ("COMPLETE", "CLOSED") or text == f"Simulation {simulation} complete"
    return Status(text, int(tick[1]) if tick else 0, ended, status == "ERROR")


def read_output(body: str, positions: Mapping[str, int], size: int) -> Phasors | None:
    """Given the position of each mRID. None for a message that is empty.

    An inverter's power is measured into it, unlike its setting, so no sign changes here.
    """
    what = "measurements"
    given = _read(_Output, decoded(body, what), what).message.measurements
    known = [each for each in given if each.measurement_mrid in positions]
    if not given:
        return None
    if not known:
        raise BadAnswer("none of the measurements that GridAPPS-D sent has an mRID from its model of the feeder")
    values = np.full(size, nan, np.complex128)
    for each in known:
        amount, angle = (each.value, 0.0) if each.magnitude is None else (each.magnitude, each.angle)
        if isfinite(amount) and isfinite(angle):
            values[positions[each.measurement_mrid]] = rect(amount, radians(angle))
    return values
