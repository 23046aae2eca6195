"""The model's interfaces, components and composites. An interface lists what a component receives."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from gridproof.standards.transactive import messages as m
from gridproof.standards.transactive.sequence import Role, Turn

S = TypeVar("S")
Sent = tuple[str | None, m.Message]
"""With the name of its receiver. None sends it to every peer that may have it in this turn."""


@dataclass(frozen=True)
class Setup(Generic[S]):
    name: str
    kind: str
    """What it stands for, which fixes the type of its settings."""
    start: int
    timezone: str
    peers: Mapping[Role, Sequence[str]]
    settings: S


class IGeneral:
    def initialize(self, sender: str, message: m.Initialize) -> None:
        self.timestep = message.timestep


class IWeatherData:
    def weather(self, sender: str, message: m.Weather) -> None: ...


class IGrid:
    def attach(self, sender: str, message: m.AttachNodeDescription) -> None: ...

    def detach(self, sender: str, message: m.Detach) -> None: ...

    def grid_control(self, sender: str, message: m.GridControl) -> None: ...

    def resource_physical_state(self, sender: str, message: m.ResourcePhysicalState) -> None: ...


class IResourcePhysical:
    def grid_voltage_state(self, sender: str, message: m.GridVoltageState) -> None: ...


class IResourceControl:
    def resource_control(self, sender: str, message: m.ResourceControl) -> None: ...


class IResourcePhysicalStatus:
    def resource_physical_status(self, sender: str, message: m.ResourceStatus) -> None: ...


class ILocalControl:
    def supervisory_control_signal(self, sender: str, message: m.SupervisoryControlSignal) -> None: ...


class ITA:
    def tender(self, sender: str, message: m.Tender) -> None: ...

    def quote(self, sender: str, message: m.Quote) -> None: ...

    def transaction(self, sender: str, message: m.Transaction) -> None: ...


class CustomInterface:
    """The model's placeholders."""

    def msg1(self) -> int:
        raise NotImplementedError

    def msg2(self) -> int:
        raise NotImplementedError


METHODS = {
    kind: "".join(f"_{c.lower()}" if c.isupper() else c for c in name)[1:] for kind, name in m.OPERATIONS.items()
}


class BaseModelComponent(IGeneral, Generic[S]):
    roles: ClassVar[tuple[Role, ...]]
    description = ""

    def __init__(self, setup: Setup[S]) -> None:
        self.setup, self.name, self.settings = setup, setup.name, setup.settings

    def peer(self, role: Role) -> str | None:
        return next(iter(self.setup.peers.get(role, ())), None)

    def act(self, turn: Turn, now: int) -> Iterable[Sent]:
        """What it sends in one of its turns. What it sent before holds until it sends another."""
        return ()

    def close(self) -> None:
        """After the last turn."""

    def receive(self, sender: str, message: m.Message) -> None:
        if method := getattr(self, METHODS[type(message)], None):
            method(sender, message)


class WeatherSource(BaseModelComponent[S]):
    roles = (Role.WEATHER,)


class Grid(BaseModelComponent[S], IGrid, IWeatherData):
    roles = (Role.GRID,)


class Resource(BaseModelComponent[S], IResourcePhysical, IResourceControl, IWeatherData):
    roles = (Role.RESOURCE,)


class Load(Resource[S]):
    pass


class Generator(Resource[S]):
    pass


class LocalController(BaseModelComponent[S], ILocalControl, IResourcePhysicalStatus):
    roles = (Role.LOCAL,)


class SupervisoryController(BaseModelComponent[S], ITA, IResourcePhysicalStatus, IWeatherData):
    roles = (Role.SUPERVISOR,)


class GridController(SupervisoryController[S]):
    roles = (Role.OPERATOR,)


class ExtendedSupervisoryController(SupervisoryController[S], CustomInterface):
    pass


class TransactiveAgent(BaseModelComponent[S], ITA, IWeatherData):
    roles = (Role.AGENT,)


class Auction(TransactiveAgent[S]):
    roles = (Role.AUCTION,)


class ResourceWithLocalController(BaseModelComponent[S], ILocalControl, IResourcePhysical, IWeatherData):
    roles = Role.RESOURCE, Role.LOCAL


class AllInOne(BaseModelComponent[S], IResourcePhysical, IWeatherData, ITA):
    roles = Role.RESOURCE, Role.LOCAL, Role.SUPERVISOR


Component = BaseModelComponent[Any]
