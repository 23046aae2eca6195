"""The model's data types. A field that follows a docstring's "Ours" extends the model, as it allows.

Power is in W and var, and consumption is positive. Prices are for a kWh, and temperatures in °F.
"""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Field, PlainSerializer, PlainValidator, WithJsonSchema

from gridproof.standards.fsgim.model import Storage as StorageType
from gridproof.standards.fsgim.ratings import LoadStatusType

_PARTS = "real", "imaginary"


def _complex(given: Any) -> complex:
    if isinstance(given, dict) and all(type(given.get(each)) in (int, float) for each in _PARTS):
        given = complex(*(max(min(given[each], 1e300), -1e300) for each in _PARTS))
    if not (isinstance(given, complex) and abs(given) < 1e15):
        raise ValueError("should have the numbers real and imaginary, of a size below 1e15")
    return given


_SCHEMA = {"type": "object", "properties": {each: {"type": "number"} for each in _PARTS}, "required": list(_PARTS)}
ComplexNumber = Annotated[
    complex,
    PlainValidator(_complex),
    PlainSerializer(lambda each: {"real": each.real, "imaginary": each.imag}),
    WithJsonSchema(_SCHEMA),
]
ByPhase = Annotated[tuple[ComplexNumber, ...], Field(min_length=1)]
Phases = Annotated[str, Field(pattern=r"^(A|B|C|N|L1|L2)+$")]
Mode = Literal["off", "cool", "heat"]
SPLIT = "L1L2"


def phases_in(phases: str) -> list[str]:
    """Those that have an entry in a list by phase."""
    return [each for each in phases.replace("L", "") if each != "N"]


@dataclass(slots=True)
class Voltage:
    voltage_by_phase: ByPhase


@dataclass(slots=True)
class Current:
    current_by_phase: ByPhase


@dataclass(slots=True)
class Power:
    power_by_phase: ByPhase


@dataclass(slots=True)
class Impedance:
    impedance_by_phase: ByPhase


@dataclass(slots=True)
class Energy:
    """In Wh and varh."""

    energy_by_phase: ByPhase


@dataclass(slots=True)
class Link:
    """Ours: `kind`, and a transformer's `rating` (VA) and `volts` to neutral. Impedance is per unit, or Ω/km."""

    id: int
    name: str
    from_id: str
    to_id: str
    phases: Phases
    impedance: Impedance
    length: float = 0
    status: bool = True
    power_to: Power | None = None
    power_from: Power | None = None
    kind: Literal["transformer", "centreTap", "triplex"] = "triplex"
    rating: float = 0
    volts: tuple[float, float] = 0, 0


@dataclass(slots=True)
class Initialize:
    timestep: float


@dataclass(slots=True)
class Weather:
    """Ours: the irradiances (W/m², `walls` the mean of eight that face each way) and the sun's place (degrees)."""

    time_reference: int
    temperature: float
    humidity: float
    """In percent."""
    wind_speed: float = 0
    """In m/s."""
    pressure: float = 1013
    ghi: float = 0
    dni: float = 0
    dhi: float = 0
    walls: float = 0
    zenith: float = 180
    azimuth: float = 0
    city_name: str = ""
    state_name: str = ""
    latitude_degrees: float = 0
    longitude_degrees: float = 0
    time_zone_offset: float = 0


@dataclass(slots=True)
class AttachNodeDescription:
    grid_node_id: Annotated[str, Field(alias="gridNodeID")]
    phases: Phases
    impedance: Impedance | None = None


@dataclass(slots=True)
class Detach:
    grid_node_id: str


@dataclass(slots=True)
class GridControl:
    """Ours: whether each link of that name is connected."""

    links: dict[str, bool]


@dataclass(slots=True)
class ResourcePhysicalState:
    power: Power
    phases: Phases


@dataclass(slots=True)
class GridVoltageState:
    voltage: Voltage
    phases: Phases


@dataclass(slots=True)
class ResourceControl:
    """Ours: the `mode` of a house's HVAC, or the `watts` of a curtailable load."""

    mode: Mode | None = None
    watts: float | None = None


@dataclass(slots=True)
class ResourceStatus:
    """Ours: all from `mode` on. `locked` is set by local means; the last two are the grid's, to its controller."""

    power: Power
    phases: Phases
    status: bool
    voltage: Voltage | None = None
    current: Current | None = None
    mode: Mode | None = None
    temperature: float | None = None
    locked: bool = False
    load_status: LoadStatusType | None = None
    storage: StorageType | None = None
    losses: float | None = None
    link_voltages: list[Voltage] | None = None


@dataclass(slots=True)
class SupervisoryControlSignal:
    modulation_signal: float


@dataclass(slots=True)
class PriceCurveComponent:
    """A block of demand, or of supply if its quantity is negative."""

    price: float
    quantity: float
    type: Literal["W", "Var", "V", "Frequency", "Wh"] = "W"


@dataclass(slots=True)
class PriceCurve:
    price_curve_component: Annotated[list[PriceCurveComponent], Field(min_length=1)]


@dataclass(slots=True)
class TenderComponent:
    time_reference: int
    price_curve: PriceCurve


Components = Annotated[list[TenderComponent], Field(min_length=1)]


@dataclass(slots=True)
class Tender:
    """Ours: the `state` of the unit that bids, and from the grid's controller the W that are `measured`."""

    tender_component: Components
    state: Literal["on", "off", "unknown"] = "unknown"
    measured: float | None = None

    @property
    def blocks(self) -> list[PriceCurveComponent]:
        """For the period at hand."""
        return self.tender_component[0].price_curve.price_curve_component


@dataclass(slots=True)
class Quote:
    """Its one block has the price and the receiver's award. Ours: the market's statistics, and how it cleared."""

    quote: Components
    mean: float | None = None
    deviation: float | None = None
    clearing_type: str | None = None
    clearing_quantity: float | None = None

    @property
    def block(self) -> PriceCurveComponent:
        return self.quote[0].price_curve.price_curve_component[0]


@dataclass(slots=True)
class Transaction:
    accept: bool


@dataclass(slots=True)
class Analytics:
    time_reference: int
    grid_power: Power
    load_profile: list[Energy]
    generation_profile: list[Energy]
    aggregated_loads_by_household: list[Energy]
    price_negotiations: list[Tender]
    realize_market_pricing: list[Quote]
    voltage: list[Voltage]


def period(time: int, *blocks: tuple[float, float]) -> list[TenderComponent]:
    """Each block is a price and W."""
    return [TenderComponent(time, PriceCurve([PriceCurveComponent(*each) for each in blocks]))]


Message = (
    Initialize
    | Weather
    | AttachNodeDescription
    | Detach
    | GridControl
    | ResourcePhysicalState
    | GridVoltageState
    | ResourceControl
    | ResourceStatus
    | SupervisoryControlSignal
    | Tender
    | Quote
    | Transaction
)
OPERATIONS: dict[type, str] = {
    Initialize: "Initialize",
    Weather: "Weather",
    AttachNodeDescription: "Attach",
    Detach: "Detach",
    GridControl: "GridControl",
    ResourcePhysicalState: "ResourcePhysicalState",
    GridVoltageState: "GridVoltageState",
    ResourceControl: "ResourceControl",
    ResourceStatus: "ResourcePhysicalStatus",
    SupervisoryControlSignal: "SupervisoryControlSignal",
    Tender: "Tender",
    Quote: "Quote",
    Transaction: "Transaction",
}
