"""Finds the DER-S of a kind: by entry point or in a file, and in our form or in the profile's three methods."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from math import nan
from types import SimpleNamespace
from typing import Any

import numpy as np

from gridproof.adapters.operators import python_object
from gridproof.core import registry
from gridproof.core.errors import GridproofError, InputError, UsageError, quoted
from gridproof.inputs.numbers import finite
from gridproof.inputs.text import Spellings
from gridproof.simulation.grid.assignment import Assigner
from gridproof.simulation.grid.sources import Context, DerSource, Now, Powers

_METHODS = "initialize_der_s", "assign_der_s_to_der_em", "get_input_request"


class _Handler:
    """The profile's assignment handler."""

    def __init__(self, assigner: Assigner, place: str) -> None:
        self._assigner, self._place, self._reserved = assigner, place, dict[str, int]()
        self.taken: dict[str, int] = {}

    def get_mRID_for_der_on_bus(self, Bus: object) -> str:
        der_em = self._assigner.reserve(str(Bus), self._place, "an input")
        self._reserved[mrid := self._assigner.network.der_ems[der_em].mrid] = der_em
        return mrid

    def append_new_values_to_association_table(self, values: Any) -> None:
        for id, mrid in _pairs(values):
            if mrid not in self._reserved:
                raise InputError.at(self._place, f"{quoted(mrid)} is not a free mRID from get_mRID_for_der_on_bus")
            self._assigner.name(der_em := self._reserved.pop(mrid), str(id), self._place)
            self.taken[str(id)] = der_em


def _pairs(values: Any) -> Iterator[tuple[Any, Any]]:
    """Of a mapping, or of a list of them."""
    return (pair for each in ([values] if isinstance(values, Mapping) else values or ()) for pair in each.items())


class ThreeMethods(DerSource):
    def __init__(self, kind: type, settings: Mapping[str, Any], context: Context, place: str) -> None:
        super().__init__(settings, context, place)
        self._module, self._name = sys.modules[kind.__module__], kind.__name__
        self._mc = SimpleNamespace(
            mc_file_directory=f"{context.folder.absolute()}/", settings=dict(settings), sim_current_time=context.start
        )
        with self._its_turn("initialize_der_s"):
            self._theirs = kind(self._mc)
            self._theirs.initialize_der_s()

    @contextmanager
    def _its_turn(self, method: str) -> Iterator[None]:
        # The original's classes find these as globals of their module.
        vars(self._module).update(edmCore=self._mc, edmTimekeeper=self._mc, mcConfiguration=self._mc)
        try:
            yield
        except GridproofError:
            raise
        except (Exception, SystemExit) as error:  # the user's own code runs here
            raise UsageError(f"{self.place}: {self._name}.{method}() failed: {error!r}") from error

    def assign(self, assigner: Assigner) -> None:
        self._mc.assignment_handler = vars(self._module)["derAssignmentHandler"] = handler = _Handler(
            assigner, self.place
        )
        with self._its_turn("assign_der_s_to_der_em"):
            self._theirs.assign_der_s_to_der_em()
        self._positions = {id: number for number, id in enumerate(handler.taken)}
        self.der_ems = np.array(list(handler.taken.values()), np.intp)

    def step(self, now: Now) -> Powers:
        self._mc.sim_current_time, power = now.time, np.full(len(self.der_ems), complex(nan, nan))
        with self._its_turn("get_input_request"):
            answer = self._theirs.get_input_request()
            for part, values in zip(
                (power.real, power.imag), answer if isinstance(answer, tuple) else [answer], strict=False
            ):
                for id, value in _pairs(values):
                    if str(id) not in self._positions:
                        raise InputError.at(self.place, f"{self._name} gives power for the unknown id {quoted(id)}")
                    part[self._positions[str(id)]] = finite(float(value))
        return Powers(power)


@cache
def _registered(name: str) -> object:
    return registry.load("der_source", Spellings(registry.names("der_source")).of(name))


def source_of(table: Mapping[str, Any], context: Context, place: str) -> DerSource:
    settings = dict(table)
    if not isinstance(name := settings.pop("kind", None), str):
        raise InputError.at(f"{place}.kind", f"is missing; there are: {', '.join(registry.names('der_source'))}")
    where, _, inside = name.rpartition(":")
    try:
        kind: Any = python_object(where, inside, context.folder) if where else _registered(name)
    except UsageError as error:
        raise InputError.at(f"{place}.kind", str(error)) from error
    except (Exception, SystemExit) as error:  # the user's own code runs here
        raise InputError.at(f"{place}.kind", f"cannot load {name}: {error!r}") from error
    if isinstance(kind, type) and issubclass(kind, DerSource):
        return kind(settings, context, place)
    if isinstance(kind, type) and all(hasattr(kind, each) for each in _METHODS):
        return ThreeMethods(kind, settings, context, place)
    raise InputError.at(f"{place}.kind", f"{name} is neither a DerSource nor a class with {', '.join(_METHODS)}")
