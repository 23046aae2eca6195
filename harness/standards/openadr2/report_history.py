"""The rules for reports that rest on earlier messages."""

from collections import defaultdict
from collections.abc import Sequence

from gridproof.standards.openadr2 import messages as m
from gridproof.standards.openadr2.catalogue import doubtful
from gridproof.standards.openadr2.judging import DIFFERS, Judge
from gridproof.standards.openadr2.parts import HISTORY, METADATA, STATUS, USAGE, Report, ReportRequest


class ReportHistory:
    """Of the reports that one party offers and the other asks for."""

    def __init__(self, *, joined_late: bool = False) -> None:
        self._joined_late = joined_late
        self._offers: dict[str, Report] | None = None
        self._requests: dict[str, ReportRequest] = {}
        self._for_metadata: set[str] = set()
        self._single: dict[tuple[str, str], tuple[str | None, float | None]] = {}
        """The requestID and dtstart of the one report that is due, by reportRequestID and rID."""
        self._updates: dict[str, set[str]] = {}
        """The reportRequestIDs in each update that awaits its answer, by its requestID."""

    def offered(self, judge: Judge, message: m.RegisterReport) -> None:
        self._offers = {each.specifier_id: each for each in message.reports}
        stated = None if self._joined_late else message.report_request_id
        text = "is {actual}, though no request for metadata has that ID; it must be left out"
        judge.check(311, not stated or stated in self._for_metadata, message, "report_request_id", text, None, stated)

    def requested(self, judge: Judge, requests: Sequence[ReportRequest]) -> None:
        for request in requests:
            is_new = self._requests.get(request.id, request) == request  # a message may be sent twice
            judge.check(322, is_new, request, "id", "is {actual}, as in an earlier request", None, request.id)
            self._requests[request.id] = request
            if request.specifier_id.upper() == METADATA:
                self._for_metadata.add(request.id)
            elif self._offers is not None:
                offer, text = self._offers.get(request.specifier_id), "is {actual}, which is not on offer"
                if judge.check(300, offer, request, "specifier_id", text, None, request.specifier_id) and offer:
                    self._check_request(judge, request, offer)

    def _check_request(self, judge: Judge, request: ReportRequest, offer: Report) -> None:
        points = {each.r_id: each for each in offer.points}
        for wanted in request.points:
            point = points.get(wanted.r_id)
            judge.check(300, point, wanted, "r_id", "is {actual}, which is not on offer", None, wanted.r_id)
            if point and point.min_period and request.every and request.granularity:
                holds, text = request.granularity >= point.min_period, "is {actual} s, less than oadrMinPeriod"
                judge.check(317, holds, request, "granularity", text, point.min_period, request.granularity)
        if offer.kind.startswith("HISTORY_"):
            judge.equal(317, request, "granularity", 0)
            judge.equal(324, request, "every", 0)
        if offer.kind == HISTORY or (offer.kind in (USAGE, STATUS) and request.every):
            judge.check(324, request.period, request, "period", "is missing from a request for history or for a series")

    def sent(self, judge: Judge, message: m.UpdateReport) -> None:
        reported: dict[str, set[str]] = defaultdict(set)
        for report in message.reports:
            reported[report.request_id] |= {reading.r_id for each in report.intervals for reading in each.readings}
        self._updates.setdefault(message.request_id or "", set()).update(reported)
        for report in message.reports:
            request = self._requests.get(report.request_id)
            offer = (self._offers or {}).get((request or report).specifier_id)
            if request and offer:
                asked, stated = request.specifier_id, report.specifier_id
                judge.check(300, stated == asked, report, "specifier_id", DIFFERS, asked, stated, doubtful)
                if not request.every and offer.kind.startswith("TELEMETRY_"):
                    self._check_once(judge, message, report)
            if offer and offer.name and report.name:
                judge.check(313, report.kind == offer.kind, report, "name", DIFFERS, offer.kind, report.name)
            if offer:
                self._check_kind_of_data(judge, report, offer)
            # A point that is reported on change may have nothing to say.
            if request and offer and reported[report.request_id] and (request.granularity or not request.every):
                due = {each.r_id for each in request.points} & {each.r_id for each in offer.points}
                lacking = min(due - reported[report.request_id], default=None)
                judge.check(300, lacking is None, report, "intervals", "has no value for the rID {expected}", lacking)

    def _check_once(self, judge: Judge, message: m.UpdateReport, report: Report) -> None:
        """Rule 346 lets the same data be sent again."""
        for r_id in {reading.r_id for each in report.intervals for reading in each.readings}:
            first, start = self._single.setdefault((report.request_id, r_id), (message.request_id, report.start))
            holds = first == message.request_id or start == report.start
            judge.check(324, holds, report, "", "brings new data for a request with reportBackDuration 0")

    def acknowledged(self, judge: Judge, message: m.UpdatedReport) -> None:
        held = self._updates.pop(message.outcome.request_id if message.outcome else "", None)
        if held is not None and message.cancel:
            stray = min(set(message.cancel.report_request_ids) - held, default=None)
            text = "is {actual}, which the update does not hold"
            judge.check(328, stray is None, message.cancel, "report_request_ids", text, None, stray)

    def _check_kind_of_data(self, judge: Judge, report: Report, offer: Report) -> None:
        points = {each.r_id: each for each in offer.points}
        held = [point for each in report.intervals for one in each.readings if (point := points.get(one.r_id))]
        if not held:
            return
        first = report.intervals[0]
        if all(each.accumulates for each in held):
            text = "is missing, though the values are amounts over a time"
            judge.check(342, first.duration is not None or first.start is None, first, "duration", text)
        elif all(each.type == "x-resourceStatus" for each in held):
            judge.check(342, not first.duration, first, "duration", "must be left out: a status is of an instant")
        elif all(each.unit and each.unit.name == "powerReal" and each.reading_type == "Direct Read" for each in held):
            text = "should be left out, if a direct reading of power is of an instant"
            judge.check(342, not first.duration, first, "duration", text, strength=doubtful)
