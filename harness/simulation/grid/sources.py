"""What a DER-S is. One turns a file, a model or a device into the power of its inputs."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gridproof.adapters.grid.clients import Member
from gridproof.simulation.grid.assignment import Assigner
from gridproof.standards.grid.ders import Modes
from gridproof.standards.grid.network import Flags, Floats, Ints, Phasors
from gridproof.standards.grid.recordings import Input

__all__ = ["Context", "DerSource", "Input", "Now", "Powers"]


@dataclass
class Context:
    folder: Path
    """That of the scenario file."""
    start: int
    duration: int
    alert: Callable[[str], None]
    seed: int = 0
    nominal_hertz: float = 60
    encoding: str | None = None
    counts: Counter[str] = field(default_factory=Counter)
    """Of the ids that have been made from each prefix."""


class Now(NamedTuple):
    time: int
    terminals: Floats
    """Of every DER-EM at the last step, in per unit."""
    hertz: float
    modes: Callable[[str], Modes]
    """What the DERMS has in effect for the input of that id."""


class Powers(NamedTuple):
    """Of each input, as W + j var. Consumption is positive, and NaN keeps the last value."""

    power: Phasors
    unbidden: Phasors | None = None
    """What it would be without dispatch, if the source can tell."""
    coasting: Flags | None = None
    """The inputs that differ from that only as an after-effect."""


class DerSource:
    is_dispatched = True
    """Whether a DERMS can change its power. If it then gives no `unbidden`, its power before a service stands in."""
    is_real = False
    """Whether it needs the run to go in real time."""

    def __init__(self, settings: Mapping[str, Any], context: Context, place: str) -> None:
        """`settings` is its table in the scenario without `kind`, and `place` names that table for messages."""
        self.context, self.place = context, place
        self.inputs: Sequence[Input] = ()
        self.der_ems: Ints = np.zeros(0, np.intp)

    def assign(self, assigner: Assigner) -> None:
        self.der_ems = np.array([assigner.take(each) for each in self.inputs], np.intp)

    def running(self) -> AbstractAsyncContextManager[None]:
        return nullcontext()

    def step(self, now: Now) -> Powers | None:
        """None if nothing has changed."""
        raise NotImplementedError

    def members(self) -> Sequence[Member]:
        """One for each input, if they are 2030.5 clients."""
        return ()

    def limits(self, seconds: float) -> tuple[Floats | float, Floats | float]:
        """The least and the most that each input can consume, as a mean over that time."""
        return (-np.inf, np.inf) if self.is_dispatched else (np.nan, np.nan)
