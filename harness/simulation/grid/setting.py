"""A scenario with its files read, and the engines that solve its feeder."""

import os
from collections import Counter
from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack, asynccontextmanager
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from gridproof.adapters.grid.engine import Engine
from gridproof.core.errors import InputError, UsageError
from gridproof.core.target import Listen
from gridproof.inputs.sources import Source
from gridproof.simulation.grid.scenario import Scenario
from gridproof.standards.grid import feeders
from gridproof.standards.grid.der_ems import parse_der_ems
from gridproof.standards.grid.platform_config import read_platform_config
from gridproof.standards.grid.recordings import read_frequencies
from gridproof.standards.grid.service_files import read_services
from gridproof.standards.grid.services import WHOLE_FEEDER, Service
from gridproof.standards.grid.topology import Topology, group_name, read_topology
from gridproof.standards.grid.watching import Terms

IEEE_13 = "ieee13"


class Setting:
    def __init__(self, scenario: Scenario, path: Path) -> None:
        self.scenario, self.folder, self.name = scenario, path.parent, str(path)
        self.terms, houses = Terms(**scenario.terms.model_dump()), scenario.generate
        self._bundle = feeders.houses(houses.houses, houses.seed, houses.groups) if houses else None
        if scenario.feeder == IEEE_13:
            self._bundle = feeders.ieee13()
        self.topology = Topology()
        if scenario.topology:
            self.topology = read_topology(self._source(scenario.topology))
        elif self._bundle:
            self.topology = read_topology(Source(self._bundle.topology.encode(), "the bundled topology"))
        self.form: int = scenario.operator.form or 2024
        self.services = self._services(scenario.operator.services) if scenario.operator.services else []
        self._times, self._hertz = np.array(self._frequencies() or [(0, 60)], float).T
        self.nominal_hertz = 50 if self._hertz[0] < 55 else 60

    def _source(self, path: Path) -> Source:
        return Source(self.folder / path, encoding=self.scenario.encoding)

    def _services(self, path: Path) -> list[Service]:
        file, scenario, names, found = read_services(self._source(path)), self.scenario, Counter[str](), []
        is_as_of_old = not (scenario.derms or scenario.operator.events or scenario.operator.mode == "automatic")
        self.form = scenario.operator.form or (file.form if is_as_of_old else 2024)
        for tag, each in file.sound().items():
            if each.start_time is None:
                raise InputError.at(f"{file.name} {tag}", "has no start_time, so it would never be posted")
            if self.topology.members or scenario.derms:
                self.buses_of(each.group_id, f"{file.name} {tag}")
            names[name := each.service_name] += 1
            # A DERMS tells services apart by their names.
            found.append(replace(each, service_name=f"{name} ({tag})") if names[name] > 1 and scenario.derms else each)
        return found

    def _frequencies(self) -> list[tuple[float, float]]:
        """At seconds from the start."""
        scenario, place = self.scenario, f"{self.name} frequencies"
        found: list[tuple[float, float]] = list(scenario.frequencies or ())
        if scenario.frequency:
            rows, place = read_frequencies(self._source(scenario.frequency)), str(self.folder / scenario.frequency)
            found = [(time - scenario.start * (time >= 10**8), hertz) for time, hertz in rows]
            if not found or any(before[0] >= after[0] for before, after in pairwise(found)):
                raise InputError.at(place, "needs rows of a time and a frequency, with times that rise")
        if wrong := [hertz for _, hertz in found if not 40 <= hertz <= 70]:
            raise InputError.at(place, f"{wrong[0]:g} Hz is not from 40 to 70")
        return found

    def hertz_at(self, time: int) -> float:
        return float(np.interp(time - self.scenario.start, self._times, self._hertz))

    def buses_of(self, group: int, place: str) -> set[str] | None:
        """None for the whole feeder."""
        if group == WHOLE_FEEDER:
            return None
        if group_name(group) not in self.topology.members:
            known = ", ".join(map(str, self.topology.group_ids))
            why = (
                f"the topology has only the groups {known}"
                if known
                else "the scenario has no topology with such groups"
            )
            raise InputError.at(place, f"unknown group {group}: {why}")
        return set(self.topology.members[group_name(group)])

    @asynccontextmanager
    async def engines(self, warn: Callable[[str], None], *, twin: bool) -> AsyncIterator[tuple[Engine, Engine | None]]:
        """The second solves the run without dispatch. Only the embedded engine can be had twice."""
        scenario, bundle = self.scenario, self._bundle
        if platform := scenario.gridappsd:
            from gridproof.adapters.grid.gridappsd import gridappsd_engine

            if not (password := os.environ.get(platform.password_env)):
                raise UsageError(f"GridAPPS-D's password is taken from {platform.password_env}, which is not set")
            login = Listen.parse(platform.address), platform.user, password
            config = read_platform_config(self.folder / platform.config)
            async with gridappsd_engine(*login, config, scenario.start, scenario.duration, platform.timeout) as engine:
                yield engine, None
            return

        from gridproof.adapters.grid.opendss import opendss_engine

        der_ems = parse_der_ems(bundle.der_ems, "the bundled DER-EMs") if bundle and not scenario.der_ems else []
        if scenario.der_ems:
            der_ems = parse_der_ems("".join((source := self._source(scenario.der_ems)).pieces()), source.name)
        with ExitStack() as stack:
            feeder = self.folder / (scenario.feeder or "")
            if bundle:
                feeder = Path(stack.enter_context(TemporaryDirectory(prefix="gridproof-")), "feeder.dss")
                feeder.write_text(bundle.feeder, encoding="utf-8")
            scale, secondary = scenario.load_scale, scenario.log.secondary
            first = stack.enter_context(
                opendss_engine(feeder, der_ems, load_scale=scale, secondary=secondary, warn=warn)
            )
            yield first, stack.enter_context(opendss_engine(feeder, der_ems, load_scale=scale)) if twin else None
