"""The experiment's sequence: whose turn it is, and what it may then send to whom."""

from enum import IntEnum, StrEnum
from typing import NamedTuple

from gridproof.standards.transactive import messages as m


class Role(StrEnum):
    WEATHER = "weather"
    OPERATOR = "operator"
    """The GridController."""
    GRID = "grid"
    RESOURCE = "resource"
    LOCAL = "local"
    SUPERVISOR = "supervisor"
    AGENT = "agent"
    AUCTION = "auction"


class Turn(IntEnum):
    """6 to 19 are the model's numbers. It does not say when the others happen."""

    ATTACH = 0
    WEATHER = 1
    CONTROL_GRID = 6
    DRAW = 7
    SOLVE = 8
    REPORT = 9
    COMMAND = 10
    SIGNAL = 11
    RELAY = 12
    OFFER = 13
    BID = 14
    FORWARD = 15
    CLEAR = 16
    QUOTE = 17
    ACCEPT = 18
    COMMIT = 19
    DETACH = 20


class Step(NamedTuple):
    sender: Role
    message: type
    receiver: Role


_R = Role
STEPS: dict[Turn, tuple[Step, ...]] = {
    Turn.ATTACH: (Step(_R.RESOURCE, m.AttachNodeDescription, _R.GRID),),
    Turn.WEATHER: tuple(Step(_R.WEATHER, m.Weather, each) for each in _R if each not in (_R.WEATHER, _R.LOCAL)),
    Turn.CONTROL_GRID: (Step(_R.OPERATOR, m.GridControl, _R.GRID),),
    Turn.DRAW: (Step(_R.RESOURCE, m.ResourcePhysicalState, _R.GRID),),
    Turn.SOLVE: (Step(_R.GRID, m.GridVoltageState, _R.RESOURCE), Step(_R.GRID, m.ResourceStatus, _R.OPERATOR)),
    Turn.REPORT: (Step(_R.RESOURCE, m.ResourceStatus, _R.LOCAL),),
    Turn.COMMAND: (Step(_R.LOCAL, m.ResourceControl, _R.RESOURCE),),
    Turn.SIGNAL: (Step(_R.SUPERVISOR, m.SupervisoryControlSignal, _R.LOCAL),),
    Turn.RELAY: (Step(_R.LOCAL, m.ResourceStatus, _R.SUPERVISOR),),
    Turn.OFFER: (Step(_R.OPERATOR, m.Tender, _R.AUCTION),),
    Turn.BID: (Step(_R.SUPERVISOR, m.Tender, _R.AGENT),),
    Turn.FORWARD: (Step(_R.AGENT, m.Tender, _R.AUCTION),),
    Turn.CLEAR: (Step(_R.AUCTION, m.Quote, _R.AGENT),),
    Turn.QUOTE: (Step(_R.AGENT, m.Quote, _R.SUPERVISOR), Step(_R.AUCTION, m.Quote, _R.OPERATOR)),
    Turn.ACCEPT: (Step(_R.SUPERVISOR, m.Transaction, _R.AGENT), Step(_R.OPERATOR, m.Transaction, _R.AUCTION)),
    Turn.COMMIT: (Step(_R.AGENT, m.Transaction, _R.AUCTION),),
    Turn.DETACH: (Step(_R.RESOURCE, m.Detach, _R.GRID),),
}
PHYSICAL, CONTROLLER, SETTLE = (tuple(map(Turn, range(*each))) for each in ((6, 9), (9, 13), (13, 20)))
ROUNDS = 20
"""Of the settle loop in one period, unless a scenario says."""
