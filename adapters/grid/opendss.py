"""OpenDSS, embedded."""

import re
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from math import isclose, sqrt
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from gridproof.adapters.grid.engine import NoSolution
from gridproof.adapters.grid.opendss_gauges import Gauges, Nodes, distances
from gridproof.adapters.grid.opendss_library import DSSException, SetterFlags, altdss
from gridproof.core.errors import InputError, Problem, UsageError, quoted, shorten
from gridproof.core.registry import did_you_mean
from gridproof.inputs.text import read_head
from gridproof.standards.grid.network import DEAD, SPLIT_PHASE, DerEm, Floats, Ints, Network, Phasors

_LOAD = "gridproof_der_em_"
_LOWEST, _HIGHEST = 0.5, 2.0
"""In per unit. Beyond these, OpenDSS makes a DER-EM an impedance, and so solves another problem than it was given."""
_DEFAULT_ITERATIONS, _ITERATIONS, _DAY, _ADMITTANCE = 15, 200, 86_400, 2
_NOT_CONVERGED = "the power flow does not converge"


def _said(error: DSSException) -> str:
    return shorten(" ".join(str(error.args[-1]).split()), 400)


def _check(der_ems: Sequence[DerEm], nodes: Nodes, warn: Callable[[str], None]) -> None:
    problems: list[Problem] = []
    for each in der_ems:
        if not (phases := nodes.of_bus.get(each.bus)):
            hint = "" if problems else did_you_mean(each.bus, nodes.of_bus)
            problems.append(Problem(each.place, f"{each.name} is on the unknown bus {quoted(each.bus)}{hint}"))
        elif missing := [phase for phase in each.phases if phase not in phases]:
            has = f"bus {each.bus} has only {', '.join(phases)}"
            problems.append(Problem(each.place, f"{each.name} is on the phase {missing[0]}, and {has}"))
        elif each.rated_volts > 0:
            base = nodes.bases[phases[each.phases[0]]]
            if not any(isclose(each.rated_volts, base * factor, rel_tol=0.1) for factor in (1, sqrt(3), 2)):
                warn(
                    f"{each.place}: {each.name} is rated {each.rated_volts / 1000:g} kV, and bus {each.bus} has "
                    f"{base:.0f} V to neutral; the voltage of the bus is used"
                )
    if problems:
        raise InputError(problems)


def _declared(number: int, der_em: DerEm, nodes: Nodes) -> str:
    on = [nodes.of_bus[der_em.bus][each] for each in der_em.phases]
    count = 1 if der_em.phases == SPLIT_PHASE else len(on)
    kv = nodes.bases[on[0]] / 1000 * (2 if der_em.phases == SPLIT_PHASE else sqrt(3) if count > 1 else 1)
    bus = ".".join([der_em.bus, *(nodes.names[each].rpartition(".")[2] for each in on)])
    return (
        f"New Load.{_LOAD}{number} bus1={bus} phases={count} kv={kv} kw=0 kvar=0 model=1 status=fixed "
        f"vminpu={_LOWEST} vlowpu={_LOWEST} vmaxpu={_HIGHEST}"
    )


class OpenDss:
    """It keeps the taps, the controls and the mode of the feeder's file. Its hour is that of the run, in UTC."""

    def __init__(self, dss: Any, der_ems: Sequence[DerEm], *, secondary: bool) -> None:
        self._dss, self._solution = dss, dss.Solution
        self._loads = dss.Load.batch(re=f"^{_LOAD}[0-9]+$")
        self._gauges = Gauges(dss, der_ems, _LOAD, secondary=secondary)
        self.network = Network(
            self._gauges.points, der_ems, distances(dss), list(self._gauges.switches), self._gauges.head
        )
        self._midnight: int | None = None
        self._is_afresh = True

    def _solve(self) -> None:
        try:
            if self._is_afresh:  # without injections, so that what a switch has cut off starts at 0 V
                self._solution.SolveDirect()
            self._solution.SolveSnap()
        except DSSException as error:
            raise NoSolution(f"{_NOT_CONVERGED} ({_said(error)})") from error
        if not self._solution.Converged:
            raise NoSolution(f"{_NOT_CONVERGED} in {self._solution.MaxIterations} iterations")

    async def step(self, time: int, changed: Ints, watts: Floats, vars: Floats) -> Phasors:
        return self.solve(time, watts, vars, is_changed=bool(len(changed)))

    def solve(self, time: int, watts: Floats, vars: Floats, *, is_changed: bool = True) -> Phasors:
        if is_changed or self._midnight is None:  # kW first: it rescales kvar
            self._loads._set_kW(watts / 1000, SetterFlags.AvoidFullRecalc)
            self._loads._set_kvar(vars / 1000, SetterFlags.AvoidFullRecalc)
        if self._midnight is None:
            self._midnight = time - time % _DAY
        self._solution.Hour, self._solution.Seconds = divmod(time - self._midnight, 3600)
        self._solve()
        volts = self._dss.BusVolts()
        at_phases = self._gauges.at_der_ems(volts)
        is_live = at_phases > DEAD
        if not np.isfinite(volts).all():
            raise NoSolution(_NOT_CONVERGED)
        if (wild := is_live & ((at_phases < _LOWEST) | (at_phases > _HIGHEST))).any():
            bus, level = self.network.der_ems[self._gauges.owners[wild.argmax()]].bus, at_phases[wild.argmax()]
            raise NoSolution(f"{_NOT_CONVERGED} at constant power: bus {bus} goes to {level:.2f} per unit")
        has_moved, self._is_afresh = self._is_afresh or self._solution.ControlIterations > 1, False
        return self._gauges.read(volts, watts, vars, is_live, has_moved=has_moved)

    def losses(self) -> float:
        """In W, of all lines and transformers."""
        return float(self._dss.Losses().real)

    async def switch(self, name: str, *, closed: bool) -> None:
        self.operate(name, closed=closed)

    def operate(self, name: str, *, closed: bool) -> None:
        line = self._gauges.switches[name]
        for terminal in (1, 2) if closed else (1,):
            (line.Close if closed else line.Open)(terminal, 0)
        self._is_afresh = True


def _load(dss: Any, feeder: Path) -> None:
    if b"\0" in read_head(feeder):
        raise InputError.at(str(feeder), "is not in UTF-8 or ASCII, which is all that OpenDSS reads")
    if re.search('["\n\r]', name := str(feeder.absolute())):
        raise InputError.at(name, "OpenDSS cannot open a path with a quotation mark in it")
    try:
        dss(f'Redirect "{name}"')
        dss("MakeBusList")
        if dss.Solution.LoadModel == _ADMITTANCE:
            raise InputError.at(str(feeder), "sets LoadModel=Admittance, under which no DER-EM can hold its power")
        if dss.Solution.MaxIterations == _DEFAULT_ITERATIONS:
            dss.Solution.MaxIterations = _ITERATIONS
        dss.Solution.SolveDirect()
    except DSSException as error:
        raise InputError.at(str(feeder), f"OpenDSS says: {_said(error)}") from error


@contextmanager
def opendss_engine(
    feeder: Path,
    der_ems: Sequence[DerEm],
    *,
    load_scale: float = 1,
    secondary: bool = False,
    warn: Callable[[str], None] = lambda _: None,
) -> Iterator[OpenDss]:
    """With `secondary`, it also measures the wires and loads of houses."""
    if threading.current_thread() is not threading.main_thread():  # in any other, its runtime crashes now and then
        raise UsageError("OpenDSS can be used only from the main thread of a process")
    altdss.Settings.AllowChangeDir = False  # or a new context moves the process to the folder of the first
    dss = altdss.NewContext()
    with TemporaryDirectory(prefix="gridproof-") as scratch:
        settings = dss.Settings
        settings.AllowChangeDir = settings.AllowEditor = settings.AllowForms = settings.AllowDOScmd = False
        settings.DataPath = scratch  # for the Show and Export commands that a feeder's file may end with
        try:
            _load(dss, feeder)
            if not (nodes := Nodes(dss)).bases.any():
                raise InputError.at(
                    str(feeder), "has no voltage bases; end it with Set VoltageBases and CalcVoltageBases"
                )
            _check(der_ems, nodes, warn)
            dss("\n".join([*(_declared(*each, nodes) for each in enumerate(der_ems)), "MakeBusList"]))
            dss.Solution.LoadMult *= load_scale
            dss.Solution.SolveDirect()
            yield OpenDss(dss, der_ems, secondary=secondary)
        finally:
            dss.ClearAll()
