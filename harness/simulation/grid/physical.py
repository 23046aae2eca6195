"""A physical device, read through a meter or its CTA-2045 port."""

import asyncio
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from math import inf
from typing import Any

import numpy as np

from gridproof.adapters.grid.clients import HEATER, WATTS, Member
from gridproof.adapters.meters.address import Address
from gridproof.adapters.meters.cta2045 import Module
from gridproof.adapters.meters.opening import Meter, kind_of, open_meter
from gridproof.adapters.targets import parse_target
from gridproof.core.bench import DEFAULT_TIMEOUT
from gridproof.core.clock import RealClock
from gridproof.core.errors import BadAnswer, InputError, Unreachable
from gridproof.inputs.config import Seconds
from gridproof.inputs.documents import validated
from gridproof.simulation.grid.emulated import Placed, Rating, inputs_of
from gridproof.simulation.grid.sources import Context, DerSource, Now, Powers
from gridproof.standards.meters import cta2045 as cta
from gridproof.standards.sep2.programs import LOAD

_LEASE = 120
"""The seconds for which a command holds, so that a run that is killed leaves no device shed."""


class DeviceSettings(Placed):
    target: str
    every: Seconds = 1
    scale: Rating = 1
    dispatch: bool = False
    watts: Rating = 4500


class Physical(DerSource):
    is_real = True

    def __init__(self, settings: Mapping[str, Any], context: Context, place: str) -> None:
        super().__init__(settings, context, place)
        self._given = given = validated(DeviceSettings, settings, place)
        self._address = Address.of(parse_target(given.target))
        if kind_of(self._address) != "cta2045" and given.dispatch:
            raise InputError.at(f"{place}.dispatch", "takes a target with ?meter=cta2045, since a meter obeys nothing")
        self._clock = RealClock()
        self._meter: Meter | None = None
        self.inputs = inputs_of(given, 1, "device", context, place)
        self._power, self._wanted, self._told, self._told_at = 0j, cta.Op.END_SHED, cta.Op.END_SHED, -inf

    def members(self) -> Sequence[Member]:
        rated = self._given.watts * self._given.scale
        return [Member(self.inputs[0].id, HEATER, rated, lambda: {WATTS: self._power.real})] * self._given.dispatch

    async def _tell(self, meter: Meter) -> None:
        now, wanted = self._clock.now(), self._wanted
        is_ended = wanted is cta.Op.END_SHED
        if isinstance(meter.reader, Module) and (
            wanted != self._told or (not is_ended and now > self._told_at + _LEASE / 2)
        ):
            reply = await meter.reader.ask(cta.basic(wanted, 0 if is_ended else cta.duration_byte(_LEASE)))
            self._told, self._told_at = wanted, now
            if reply.op != cta.Op.ACK:
                self.context.alert(f"{self.inputs[0].id} refuses {cta.Op.text(wanted)}")

    async def _read(self, meter: Meter) -> None:
        values = (await meter.read()).values
        if "real_power" not in values:
            raise BadAnswer(f"{self._address.port} gives no real power")
        self._power = complex(float(values["real_power"]), float(values.get("reactive_power", 0))) * self._given.scale

    async def _open(self, stack: AsyncExitStack) -> Meter:
        meter = await stack.enter_async_context(open_meter(self._address, self._clock, DEFAULT_TIMEOUT))
        await self._read(meter)
        return meter

    async def _follow(self, stack: AsyncExitStack) -> None:
        while True:
            await self._clock.sleep(0 if self._meter and self._meter.pushes else self._given.every)
            try:
                if not self._meter:
                    self._meter = await self._open(stack)
                    self.context.alert(f"{self.inputs[0].id} answers again")
                await self._tell(self._meter)
                await self._read(self._meter)
            except (BadAnswer, Unreachable) as error:
                if self._meter:
                    self.context.alert(f"{self.inputs[0].id} is lost, and its last power holds: {error}")
                self._meter = None
                await stack.aclose()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with AsyncExitStack() as stack:
            self._meter = await self._open(stack)
            following = asyncio.create_task(self._follow(stack))
            try:
                yield
            finally:
                following.cancel()
                with suppress(asyncio.CancelledError):
                    await following
                self._wanted = cta.Op.END_SHED
                with suppress(BadAnswer, Unreachable):
                    await (self._tell(self._meter) if self._meter else asyncio.sleep(0))

    def step(self, now: Now) -> Powers:
        load = now.modes(self.inputs[0].id).get(LOAD)
        self._wanted = (
            cta.Op.END_SHED if load is None else cta.Op.LOAD_UP if load.get("loadShiftForward") else cta.Op.SHED
        )
        return Powers(np.array([self._power]))
