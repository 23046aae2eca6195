"""A VEN's reports, from the queue. A reading leaves that when the VTN has acknowledged it."""

from contextlib import suppress
from typing import Any

from gridproof.adapters.openadr2.reporting import Offer, Source
from gridproof.gateway.faces.face import Face
from gridproof.gateway.mappings import openadr_readings as mapping
from gridproof.gateway.model import Cargo, Reading
from gridproof.gateway.store import Full, Parcel, unpacked
from gridproof.standards.openadr2 import messages as m
from gridproof.standards.openadr2 import parts as p

_STATUS, _MOST_A_REPORT, _LOOK, _PATIENCE = "gateway/status", 500, 2, 600


class Feed(Source):
    """A periodic request without an end gets every reading, at its own time. Any other gets samples of the latest."""

    most_requests = 10_000

    def begin(self, face: Face[Any], period: int) -> None:
        self._face, self._store, self._period = face, face.store, period
        self._sent: dict[str, tuple[str | None, list[Parcel]]] = {}
        """The message that awaits its answer, by key."""
        self._latest: dict[str, Reading] = {}
        point = p.Point(_STATUS, None, None, "x-resourceStatus", None, p.NOT_APPLICABLE, None, period, 3600, False)
        status = p.Report(None, 3600, points=[point], specifier_id=_STATUS, name=f"METADATA_{p.STATUS}")
        self.offers = {_STATUS: Offer(status, self._status)}
        for key in self._store.every(bool, face.name, "offer/"):
            self._offer(key)

    def _offer(self, key: str) -> None:
        self.offers[key] = Offer(mapping.offer_for(key, self._period), self._sample)

    def _status(self, key: str, time: float, seconds: int) -> p.Status:
        return p.Status(online=self._face.hub.routes.are_well(self._face.name))

    def _sample(self, key: str, time: float, seconds: int) -> float | None:
        """An amount counts only for its own interval."""
        newest = self._store.newest(self._face.name, Cargo.READING, key)
        if not (reading := unpacked(Reading, newest.body) if newest else self._latest.get(key)):
            return None
        if self.offers[key].metadata.points[0].accumulates:
            return mapping.value_of(reading) if (reading.start, reading.end) == (time, time + seconds) else None
        return mapping.value_of(reading) if abs(time - reading.end) <= 2 * max(seconds, self._period) else None

    def _carrier(self, key: str) -> p.ReportRequest | None:
        requests = (request for request, task in self.running.values() if not task.done())
        return next(
            (e for e in requests if e.specifier_id == key and e.every and not (e.period and e.period.duration)), None
        )

    def _carry(self, request: p.ReportRequest) -> bool:
        key = request.specifier_id
        if key not in self._sent and (
            parcels := self._store.waiting(self._face.name, Cargo.READING, _MOST_A_REPORT, key)
        ):
            readings = [unpacked(Reading, each.body) for each in parcels]
            report = mapping.as_report(key, readings, request.id, self.host.clock.now())
            message = m.UpdateReport(self.host.new_id("request"), [report])
            self._sent[key], self._latest[key] = (message.request_id, parcels), readings[-1]
            self.send(message)
        return key in self._sent

    def report(self, request: p.ReportRequest, first: float, count: int) -> None:
        if request.specifier_id == _STATUS or request is not self._carrier(request.specifier_id):
            super().report(request, first, count)
        else:
            self._carry(request)

    def carries(self, message: m.UpdateReport) -> bool:
        return self._sent.get(message.reports[0].specifier_id, (None,))[0] == message.request_id

    def answered(self, message: m.UpdateReport, is_taken: bool) -> None:
        if not self.carries(message):
            return
        key = message.reports[0].specifier_id
        _, parcels = self._sent.pop(key)
        self._face.ails(key, "" if is_taken else f"the VTN does not take the report {key}")
        self._face.hub.counts["delivered" if is_taken else "retried", self._face.name, Cargo.READING] += len(parcels)
        if is_taken:
            with suppress(Full):
                self._store.done(parcels)
                if len(parcels) == _MOST_A_REPORT and (request := self._carrier(key)):
                    self._carry(request)

    def stop(self) -> None:
        super().stop()
        self._sent.clear()

    def _look(self) -> None:
        face, now, limits = self._face, self.host.clock.now(), self._face.hub.config.queue
        oldest = self._store.oldest(face.name, Cargo.READING)
        if fresh := [key for key in oldest if key not in self.offers]:
            for key in fresh:
                self._store.keep(face.name, f"offer/{key}", True)
                self._offer(key)
            if getattr(self.host, "registration_id", ""):
                self.start_afresh()
        unasked = [key for key, time in oldest.items() if time < now - _PATIENCE and not self._carrier(key)]
        why = f"the VTN has no request without an end for {', '.join(unasked[:3])}" * bool(unasked)
        face.ails("unasked", why)
        for key in (key for key, time in oldest.items() if time < now - limits.give_up_after and key not in self._sent):
            waiting = self._store.waiting(face.name, Cargo.READING, _MOST_A_REPORT, key)
            stale = [each for each in waiting if each.stored < now - limits.give_up_after]
            self._store.failed(stale, face.trouble or "the VTN did not fetch it", is_dead=True)
            face.hub.counts["dead", face.name, Cargo.READING] += len(stale)

    async def watch(self) -> None:
        """Offers each point from its first reading on, and gives up on what is never fetched."""
        while True:
            with suppress(Full):
                self._look()
            await self.host.clock.sleep(_LOOK)
