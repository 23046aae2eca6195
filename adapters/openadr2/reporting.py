"""Both ends of the report service. A VTN and a VEN each have both, for each party that they know."""

import asyncio
import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from gridproof.adapters.openadr2.endpoint import Endpoint
from gridproof.standards.openadr2 import messages as m
from gridproof.standards.openadr2.parts import (
    INVALID_DATA,
    INVALID_ID,
    METADATA,
    OK,
    Interval,
    Period,
    Point,
    Reading,
    Report,
    ReportRequest,
    Status,
    WantedPoint,
)

Send = Callable[[m.Message], None]
_MOST_INTERVALS, _MOST_KEPT = 10_000, 1000


def enqueue(queue: deque[m.Message], message: m.Message) -> None:
    """A queue that is full loses its oldest report, and another message only if it has no report."""
    if len(queue) >= _MOST_KEPT:
        del queue[next((n for n, each in enumerate(queue) if isinstance(each, m.UpdateReport)), 0)]
    queue.append(message)


@dataclass(frozen=True)
class Offer:
    metadata: Report
    read: Callable[[str, float, int], float | Status | None]
    """Given an rID, a time and a length in seconds. None where there is no valid value."""

    @property
    def is_history(self) -> bool:
        return self.metadata.kind.startswith("HISTORY_")


class Source:
    """Offers reports, and sends those that are asked for."""

    most_requests = 100

    def __init__(self, host: Endpoint, offers: Sequence[Offer], send: Send) -> None:
        self.host, self.offers, self.send = host, {each.metadata.specifier_id: each for each in offers}, send
        self.running: dict[str, tuple[ReportRequest, asyncio.Task[None]]] = {}

    def metadata(self, asked_by: str | None = None) -> m.RegisterReport:
        now = self.host.clock.now()
        reports = [replace(each.metadata, request_id="0", created=now) for each in self.offers.values()]
        return m.RegisterReport(self.host.new_id("request"), reports, report_request_id=asked_by)

    def pending(self) -> list[str]:
        return [id for id, (_, task) in self.running.items() if not task.done()]

    def points(self, request: ReportRequest) -> list[Point]:
        wanted = {each.r_id for each in request.points}
        return [each for each in self.offers[request.specifier_id].metadata.points if each.r_id in wanted]

    def objection(self, request: ReportRequest) -> int:
        if len(self.pending()) >= self.most_requests or request.every < 0:
            return INVALID_DATA
        if request.specifier_id == METADATA:
            return OK
        offer = self.offers.get(request.specifier_id)
        if offer is None or len(points := self.points(request)) != len({each.r_id for each in request.points}):
            return INVALID_ID
        if offer.is_history:
            asked = request.period.duration or 0 if request.period else -1
            return OK if 0 <= asked <= (offer.metadata.duration or math.inf) else INVALID_DATA
        finest = max(each.min_period or 1 for each in points)
        fits = (
            finest
            <= (request.granularity or finest)
            <= request.every
            <= _MOST_INTERVALS * (request.granularity or finest)
        )
        return OK if fits or not request.every else INVALID_DATA

    def create(self, requests: Iterable[ReportRequest]) -> int:
        """Serves those that it can, and gives the code of the first that it cannot."""
        codes = []
        self.running = {id: self.running[id] for id in self.pending()}
        for request in requests:
            codes.append(self.objection(request))
            if codes[-1] == OK and request.id not in self.running:
                self.running[request.id] = request, self.host.spawn(self.serve(request))
        return next((each for each in codes if each != OK), OK)

    def cancel(self, message: m.CancelReport) -> int:
        known = set(self.pending()).issuperset(message.report_request_ids)
        for id in set(self.pending()).intersection(message.report_request_ids):
            request, task = self.running.pop(id)
            task.cancel()
            if message.report_to_follow:
                self.running[id] = request, self.host.spawn(self.serve(replace(request, every=0)))
        return OK if known else INVALID_ID

    def stop(self) -> None:
        for _, task in self.running.values():
            task.cancel()
        self.running.clear()

    def start_afresh(self) -> None:
        """Sends its metadata unasked, which ends all reports but those of metadata."""
        for id in [id for id, (request, _) in self.running.items() if request.specifier_id != METADATA]:
            self.running.pop(id)[1].cancel()
        self.send(self.metadata())

    def step(self, request: ReportRequest) -> int:
        finest = max(each.min_period or 1 for each in self.points(request))
        return max(request.granularity, finest) if request.every else finest

    def series(self, request: ReportRequest) -> tuple[float, float]:
        """When a periodic report starts and ends."""
        period, now = request.period or Period(), self.host.clock.now()
        start = now if period.start is None else period.start
        missed = max(0, (now - start) // request.every) * request.every
        return start + missed, start + (period.duration or math.inf)

    async def serve(self, request: ReportRequest) -> None:
        clock = self.host.clock
        if request.specifier_id == METADATA:
            self.send(self.metadata(request.id))
            while request.every and self.offers:
                await clock.sleep(request.every)
                self.send(self.metadata(request.id))
            return
        step, offer, now = self.step(request), self.offers[request.specifier_id], clock.now()
        if offer.is_history and request.period:
            first = max(request.period.start or 0, now - (offer.metadata.duration or math.inf))
            last = min(now, (request.period.start or 0) + (request.period.duration or math.inf))
            self.report(request, first, min(max(1, int((last - first) // step)), _MOST_INTERVALS))
        elif not request.every:
            self.report(request, (now // step - 1) * step, 1)
        else:
            start, end = self.series(request)
            while start < end:
                await clock.sleep(start + request.every - clock.now())
                self.report(request, start, max(1, int(min(request.every, end - start) // step)))
                start += request.every

    def reading(self, offer: Offer, point: Point, start: float, step: int) -> Reading:
        value = offer.read(point.r_id, start, step)
        quality = "Quality Bad - Non Specific" if value is None else None
        if point.type == "x-resourceStatus":
            status = value if isinstance(value, Status) else Status(online=False)
            return Reading(point.r_id, status=status, quality=quality)
        return Reading(point.r_id, value=value if isinstance(value, int | float) else 0, quality=quality)

    def report(self, request: ReportRequest, first: float, count: int) -> None:
        offer, points, step = self.offers[request.specifier_id], self.points(request), self.step(request)
        length = step if any(each.accumulates for each in points) else None
        intervals = [
            Interval(start, length, readings=[self.reading(offer, each, start, step) for each in points])
            for start in (first + n * step for n in range(count))
        ]
        about = {"request_id": request.id, "specifier_id": request.specifier_id, "name": offer.metadata.kind}
        report = Report(first, length and length * count, intervals, created=self.host.clock.now(), **about)  # type: ignore[arg-type]
        self.send(m.UpdateReport(self.host.new_id("request"), [report]))


class Sink:
    """Asks for reports, and hands those that come to `deliver`."""

    def __init__(self, host: Endpoint, send: Send, deliver: Callable[[Report], None]) -> None:
        self.host, self.send, self.deliver = host, send, deliver
        self.offers: dict[str, Report] = {}
        self.requests: dict[str, ReportRequest] = {}
        self.cancelling: dict[str, int] = {}
        """How many reports have come since each was to be cancelled."""

    def offered(self, message: m.RegisterReport) -> None:
        self.offers = {each.specifier_id: each for each in message.reports}

    def request(self, specifier_id: str, granularity: int = 0, every: int = 0, duration: int = 0) -> str:
        """For all the points of an offer, from now on; or for history, up to now. Gives the reportRequestID."""
        offer, now = self.offers.get(specifier_id), int(self.host.clock.now())
        if offer is None and specifier_id != METADATA:
            raise KeyError(f"{specifier_id} is not on offer")
        points = [WantedPoint(each.r_id) for each in offer.points] if offer else [WantedPoint("0")]
        is_history = bool(offer and offer.kind.startswith("HISTORY_"))
        period = Period(now - duration * is_history, duration) if every or is_history else None
        request = ReportRequest(self.host.new_id("report"), specifier_id, granularity, every, period, points)
        for id in [id for id, each in self.requests.items() if not each.every or id in self.cancelling][:-_MOST_KEPT]:
            del self.requests[id]
            self.cancelling.pop(id, None)
        self.requests[request.id] = request
        self.send(m.CreateReport(self.host.new_id("request"), [request]))
        return request.id

    def cancel(self, id: str, *, with_next_answer: bool = False) -> None:
        self.cancelling[id] = 0 if with_next_answer else 2
        if not with_next_answer:
            self.send(m.CancelReport(self.host.new_id("request"), [id]))

    def take(self, message: m.UpdateReport) -> m.Message:
        if any(each.request_id not in self.requests for each in message.reports):
            return m.answer_to(message, INVALID_ID, "no such report was asked for")
        ids = list(dict.fromkeys(each.request_id for each in message.reports if each.request_id in self.cancelling))
        for id in ids:
            self.cancelling[id] += 1
            if self.cancelling[id] == 2:
                self.cancel(id)
        for report in message.reports:
            self.deliver(report)
        first = [id for id in ids if self.cancelling[id] == 1]
        return m.answer_to(message, cancel=m.CancelReport(self.host.new_id("request"), first) if first else None)


def report_answer(source: Source, sink: Sink, message: m.Message) -> m.Message | None:
    """Acts on any message of the report service, and gives the answer if one is due."""
    match message:
        case m.RegisterReport():
            sink.offered(message)
            return m.answer_to(message)
        case m.UpdateReport():
            return sink.take(message)
        case m.CreateReport():
            return m.answer_to(message, source.create(message.requests), pending=source.pending())
        case m.CancelReport():
            return m.answer_to(message, source.cancel(message), pending=source.pending())
        case m.RegisteredReport() if message.requests:
            asked = m.CreateReport(message.outcome.request_id if message.outcome else "")
            source.send(m.answer_to(asked, source.create(message.requests), pending=source.pending()))
        case m.UpdatedReport(cancel=m.CancelReport() as cancel):
            source.cancel(cancel)
    return None
