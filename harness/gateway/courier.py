"""Takes one face's parcels of one cargo from the queue, in order, and tries until they are delivered."""

import asyncio
import logging
import random
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from gridproof.core.clock import wait_for
from gridproof.core.errors import GridproofError
from gridproof.gateway.faces.face import Face, Rejected
from gridproof.gateway.hub import WHOLE_FACE
from gridproof.gateway.logs import tell
from gridproof.gateway.model import Cargo, Status
from gridproof.gateway.store import Full, Parcel

_BATCH, _FIRST_PAUSE, _LOOK = 200, 0.25, 2
"""It looks unasked, since another process may have replayed a dead letter."""
EXPIRED = "it expired in the queue"


class Courier:
    def __init__(self, face: Face[Any], cargo: Cargo) -> None:
        self._face, self._cargo, self._hub, self._limits = face, cargo, face.hub, face.hub.config.queue
        self._singly = 0
        """How many are to go one by one, to find the one that was rejected."""

    def _bury(self, parcels: Sequence[Parcel], why: str) -> None:
        with self._hub.store.transaction():
            self._hub.store.failed(parcels, why, is_dead=True)
            for each in parcels if self._cargo is Cargo.EVENT else ():
                self._hub.respond(each.face, WHOLE_FACE, each.key, Status.OPTED_OUT)
        self._hub.counts["dead", self._face.name, self._cargo] += len(parcels)
        tell("dead letters", logging.WARNING, face=self._face.name, count=len(parcels), first=parcels[0].id, why=why)

    def _delivered(self, parcels: Sequence[Parcel]) -> None:
        store = self._hub.store
        with store.transaction():
            store.done(parcels)
            for each in parcels if self._cargo is Cargo.EVENT else ():
                if WHOLE_FACE in store.opted_out(each.key, each.face):
                    self._hub.respond(each.face, WHOLE_FACE, each.key, Status.OPTED_IN)
        self._hub.counts["delivered", self._face.name, self._cargo] += len(parcels)

    async def _attempt(self, parcels: Sequence[Parcel]) -> None:
        if expired := [each for each in parcels if each.expires <= self._hub.clock.now()]:
            self._bury(expired, EXPIRED)
            return
        try:
            await self._face.deliver(self._cargo, parcels)
        except Rejected as rejection:
            why = str(rejection)
        except GridproofError:
            raise
        except Exception as error:
            tell("defect", logging.ERROR, face=self._face.name)
            why = f"gridproof itself failed: {error!r}"
        else:
            self._delivered(parcels)
            self._singly = max(self._singly - 1, 0)
            return
        if len(parcels) == 1:
            self._bury(parcels, why)
        self._singly = len(parcels) if len(parcels) > 1 else max(self._singly - 1, 0)

    def _put_off(self, parcels: Sequence[Parcel], why: str) -> None:
        self._face.ails(self._cargo, why)
        self._hub.counts["retried", self._face.name, self._cargo] += 1
        oldest = self._hub.clock.now() - self._limits.give_up_after
        with suppress(Full):
            if stale := [each for each in parcels if each.stored < oldest]:
                self._bury(stale, why)
            else:
                self._hub.store.failed(parcels[:1], why)

    async def run(self) -> None:
        hub, pause = self._hub, _FIRST_PAUSE
        wake = hub.wakes[self._face.name, self._cargo]
        while True:
            wake.clear()
            if not (parcels := hub.store.waiting(self._face.name, self._cargo, 1 if self._singly else _BATCH)):
                self._face.ails(self._cargo)
                await wait_for(hub.clock, wake, _LOOK)
                continue
            try:
                await self._attempt(parcels)
            except GridproofError as error:
                self._put_off(parcels, str(error))
                await hub.clock.sleep(min(pause, self._limits.longest_pause) * random.uniform(0.8, 1))
                pause = min(2 * pause, self._limits.longest_pause)
            else:
                self._face.ails(self._cargo)
                pause = _FIRST_PAUSE
                await asyncio.sleep(0)
