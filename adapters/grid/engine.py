"""What the loop asks of whatever solves the feeder."""

from typing import Protocol

from gridproof.core.errors import GridproofError
from gridproof.standards.grid.network import Floats, Ints, Network, Phasors


class NoSolution(GridproofError):
    """The power flow does not converge."""


class Engine(Protocol):
    network: Network

    async def step(self, time: int, changed: Ints, watts: Floats, vars: Floats) -> Phasors | None:
        """Goes on to that second, and gives a new array with a value for each point, NaN where there is none.

        `watts` and `vars` are those of all DER-EMs, and `changed` has the positions of those that are new.
        None means that no measurement has come yet. Raises `NoSolution`, `Unreachable` or `BadAnswer`.
        """

    async def switch(self, name: str, *, closed: bool) -> None:
        """One of `network.switches`. It takes effect in the next step."""
