"""What a run leaves for its report. It takes the same room however long the run is."""

from dataclasses import dataclass, field
from math import ceil
from typing import NamedTuple

import numpy as np

from gridproof.core.result import CaseResult
from gridproof.standards.grid.delivery import Delivery
from gridproof.standards.grid.network import DEAD, Floats, Network
from gridproof.standards.grid.services import Service

_MOST_POINTS = 1000


class Outcome(NamedTuple):
    """Of one service."""

    service: Service
    unit: str
    times: Floats
    requested: Floats
    delivered: Floats
    cases: tuple[CaseResult, ...]

    @classmethod
    def of(cls, delivery: Delivery, cases: tuple[CaseResult, ...]) -> "Outcome":
        every = max(ceil(len(delivery.time) / _MOST_POINTS), 1)
        series = (each[::every].copy() for each in (delivery.time, delivery.requested, delivery.delivered))
        return cls(delivery.service, delivery.unit, next(series), next(series), next(series), cases)


@dataclass
class Record:
    name: str
    network: Network
    start: int
    duration: int
    ids: list[str]
    steps: int = 0
    seconds: float = 0
    stopped: BaseException | None = None
    """What ended it early."""
    posted: list[Service] = field(default_factory=list)
    outcomes: list[Outcome] = field(default_factory=list)
    alerts: list[tuple[int, str]] = field(default_factory=list)
    """The first of them."""

    def __post_init__(self) -> None:
        self.stride = ceil(self.duration / _MOST_POINTS)
        self.demand, self.lowest, self.highest = np.full((3, ceil(self.duration / self.stride)), np.nan)
        """For each stride: the most that the feeder draws, and its lowest and highest live voltages."""
        self.node_lows, self.node_highs = np.full((2, len(self.network.nodes)), np.nan)

    def add(self, time: int, nodes: Floats, demand: float) -> None:
        at, live = (time - self.start - 1) // self.stride, np.where(nodes > DEAD, nodes, np.nan)
        np.fmin(self.node_lows, live, out=self.node_lows)
        np.fmax(self.node_highs, live, out=self.node_highs)
        self.demand[at] = np.fmax(self.demand[at], demand if self.network.head else np.nan)
        self.lowest[at] = np.fmin.reduce(live, initial=self.lowest[at])
        self.highest[at] = np.fmax.reduce(live, initial=self.highest[at])
