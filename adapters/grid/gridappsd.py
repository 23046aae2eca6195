"""A GridAPPS-D platform as the engine. It keeps the time, and the loop follows."""

from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import TYPE_CHECKING

from gridproof.adapters.grid.engine import Engine
from gridproof.core.errors import BadAnswer, GridproofError, UsageError
from gridproof.core.target import Listen
from gridproof.standards.grid import platform_messages as messages
from gridproof.standards.grid.network import Floats, Ints, Network, Phasors
from gridproof.standards.grid.platform_config import PlatformConfig

if TYPE_CHECKING:
    from gridproof.adapters.grid.gridappsd_link import Link

MOST_AHEAD = 60
"""The seconds by which the platform may be ahead of the loop. Its measurements are kept for that long."""


class _Simulation:
    def __init__(
        self, link: "Link", name: str, network: Network, switches: dict[str, messages.Switch], start: int, duration: int
    ) -> None:
        from gridappsd import DifferenceBuilder, topics

        self.network = network
        self._link, self._name, self._switches, self._start, self._duration = link, name, switches, start, duration
        self._input = topics.simulation_input_topic(name)
        self._handlers = {
            topics.simulation_output_topic(name): self._on_output,
            topics.simulation_log_topic(name): self._on_log,
        }
        self._update = DifferenceBuilder(name)
        self._positions = {point.mrid: number for number, point in enumerate(network.points)}
        self._powers = [complex(each.watts, each.vars) for each in network.der_ems]
        self._to_switch: dict[str, bool] = {}
        self._tick = 0
        self._last_word: messages.Status | None = None
        self._outputs: deque[tuple[int, str]] = deque(maxlen=MOST_AHEAD + 2)
        """Each with the last tick before it."""
        self._values: Phasors | None = None

    async def begin(self) -> None:
        """Until its first tick the simulator may not be listening, and an update would be lost."""
        for topic, handler in self._handlers.items():
            await self._link.subscribe(topic, handler)
        await self._reach(1)

    async def step(self, time: int, changed: Ints, watts: Floats, vars: Floats) -> Phasors | None:
        second = time - self._start
        differences = self._differences(changed, watts, vars)
        if differences and not self._over:
            self._update.clear()
            for each in differences:
                self._update.add_difference(*each)
            await self._link.send(self._input, self._update.get_message(time))
        await self._reach(second)
        if self._tick - second > MOST_AHEAD:
            raise BadAnswer(
                f"{self._link.name} is more than {MOST_AHEAD} s ahead of the loop, so that updates come too late; "
                "see that run_realtime is true in its configuration"
            )
        while self._outputs and self._outputs[0][0] < second:
            values = messages.read_output(self._outputs.popleft()[1], self._positions, len(self.network.points))
            self._values = self._values if values is None else values
        if self._values is None and second > MOST_AHEAD:
            raise BadAnswer(f"{self._link.name} has sent no measurement in {MOST_AHEAD} s of the simulation")
        return None if self._values is None else self._values.copy()

    async def switch(self, name: str, *, closed: bool) -> None:
        self._to_switch[name] = closed

    async def stop(self) -> None:
        if not self._over:
            with suppress(GridproofError):
                await self._link.send(self._input, messages.STOP)

    @property
    def _over(self) -> bool:
        return self._tick >= self._duration or bool(self._last_word and self._last_word.ended)

    def _differences(self, changed: Ints, watts: Floats, vars: Floats) -> list[messages.Difference]:
        found = []
        for number in changed.tolist():
            power = complex(watts[number], vars[number])
            found += messages.power_differences(self.network.der_ems[number].mrid, power, self._powers[number])
            self._powers[number] = power
        for name, closed in self._to_switch.items():
            found.append(messages.switch_difference(self._switches[name], closed=closed))
            self._switches[name].open = not closed
        self._to_switch.clear()
        return found

    async def _reach(self, second: int) -> None:
        what = f"the tick of second {second}" if self._tick else "the simulation's first tick"
        await self._link.until(lambda: self._tick >= second or self._last_word is not None, what)
        word = self._last_word
        # The end may stand for the last tick.
        if word is None or self._tick >= second or (word.ended and self._tick + 1 == self._duration):
            return
        raise BadAnswer(
            f"simulation {self._name} of {self._link.name} {'failed' if word.failed else 'ended'} "
            f"after {self._tick} of {self._duration} s: {self._link.quote(word.text)}"
        )

    def _on_log(self, body: str) -> None:
        status = messages.read_status(body, self._name)
        if self._last_word is None:
            self._tick = max(self._tick, status.tick)
            if status.ended or status.failed:
                self._last_word = status

    def _on_output(self, body: str) -> None:
        if self._outputs and self._outputs[-1][0] == self._tick:
            self._outputs.pop()
        self._outputs.append((self._tick, body))


@asynccontextmanager
async def gridappsd_engine(
    address: Listen, user: str, password: str, config: PlatformConfig, start: int, duration: int, timeout: float
) -> AsyncIterator[Engine]:
    """A simulation that has begun to tick, and is stopped on the way out. `timeout` is for each wait."""
    try:
        from gridappsd import topics

        from gridproof.adapters.grid.gridappsd_link import logged_in
    except ImportError as error:
        raise UsageError(f"{error}; install it with: pip install 'gridproof[gridappsd]'") from error

    async with logged_in(address, user, password, timeout) as link:
        feeder, model = config.feeder, topics.REQUEST_POWERGRID_DATA
        table = await link.ask(topics.CONFIG, messages.measurements_request(feeder), "the table of measurements")
        der_ems = messages.read_der_ems(await link.ask(model, messages.der_ems_request(feeder), "the DER-EMs"))
        bases = messages.read_bases(await link.ask(model, messages.bases_request(feeder), "the base voltages"))
        head = messages.read_head(await link.ask(model, messages.head_request(feeder), "the source"))
        switches = messages.read_switches(await link.ask(model, messages.switches_request(feeder), "the switches"))
        network = messages.read_network(table, der_ems, bases, head, switches)

        request = messages.simulation_request(config, start, duration)
        name = messages.read_simulation_id(await link.ask(topics.REQUEST_SIMULATION, request, "the simulation's id"))
        simulation = _Simulation(link, name, network, switches, start, duration)
        try:
            await simulation.begin()
            yield simulation
        finally:
            await simulation.stop()
