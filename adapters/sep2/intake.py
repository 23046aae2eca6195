"""What a server does with each resource that a client sends."""

from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from gridproof.adapters.sep2 import mirrors
from gridproof.adapters.sep2.notifier import Notifier
from gridproof.adapters.sep2.refusal import BAD_VALUES, CONDITION_UNSUPPORTED, Refusal
from gridproof.adapters.sep2.store import Caller
from gridproof.adapters.sep2.utility import Utility, mrid_for
from gridproof.standards.sep2.identity import sfdi_of
from gridproof.standards.sep2.programs import CANCELLED
from gridproof.standards.sep2.resources import Resource, make
from gridproof.standards.sep2.structure import is_a
from gridproof.standards.sep2.walking import PUT_BY_CLIENT

_MOST_ITEMS, _MOST_DEVICES = 1000, 100_000
_POSTED = {
    **{f"{each}List": (each,) for each in ("EndDevice", "Response", "LogEvent", "Subscription", "MirrorUsagePoint")},
    "FlowReservationRequestList": ("FlowReservationRequest",),
    "MirrorUsagePoint": ("MirrorMeterReading", "MirrorMeterReadingList"),
}
_PUT = *PUT_BY_CLIENT, "FlowReservationRequest", "Subscription"
_DELETED = "EndDevice", "LogEvent", "MirrorUsagePoint", "Subscription"


@dataclass(frozen=True)
class Sent:
    resource: Resource
    href: str
    """That it was sent to."""
    caller: Caller
    peer: str
    time: float


class Outcome(NamedTuple):
    status: int
    location: str = ""


class Intake:
    def __init__(self, utility: Utility, notifier: Notifier) -> None:
        self.utility, self.store, self.notifier = utility, utility.store, notifier
        self._numbers = count(1)

    def methods(self, href: str, kind: str) -> list[str]:
        may = {"POST": kind in _POSTED, "PUT": kind in _PUT, "DELETE": kind in _DELETED}
        is_servers = "LogEvent" in kind and href.startswith(f"{self.utility.prefix}/sdev/")
        return ["GET", "HEAD", *(method for method, allowed in may.items() if allowed and not is_servers)]

    def _must_act_for(self, sent: Sent, lfdi: int | None) -> int:
        if lfdi is None:
            raise Refusal(400, BAD_VALUES)
        if not self.store.acts_for(sent.caller, lfdi):
            raise Refusal(403)
        return lfdi

    def _append(self, sent: Sent, owner: Caller = None, **values: Any) -> Outcome:
        while (href := f"{sent.href}/{next(self._numbers)}") in self.store.resources:
            pass
        self.store.put(sent.resource.but(href=href, **values), into=sent.href, owner=owner)
        self.store.trim(sent.href, self.store.owners.get(href), _MOST_ITEMS)
        return Outcome(201, href)

    def _room_in(self, sent: Sent) -> None:
        if len(self.store.members(sent.href, sent.caller)) >= _MOST_ITEMS:
            raise Refusal.too_many()

    def post(self, sent: Sent, kind: str) -> Outcome:
        if not any(is_a(sent.resource.kind, each) for each in _POSTED[kind]):
            raise Refusal(400, BAD_VALUES)
        return {
            "EndDeviceList": self.register,
            "ResponseList": self.respond,
            "LogEventList": self.log,
            "SubscriptionList": self.subscribe,
            "MirrorUsagePointList": self.mirror,
            "MirrorUsagePoint": self.meter,
            "FlowReservationRequestList": self.reserve,
        }[kind](sent)

    def put(self, sent: Sent, kind: str) -> Outcome:
        if sent.resource.kind != kind:
            raise Refusal(400, BAD_VALUES)
        if kind == "FlowReservationRequest":
            return self.withdraw(sent)
        if kind == "Subscription":
            self._check_subscription(sent)
        self.store.put(sent.resource.but(href=sent.href))
        if kind == "Subscription":
            self.notifier.begin(sent.href, sent.caller)
        return Outcome(204)

    def delete(self, href: str) -> Outcome:
        if (resource := self.store.resources[href]).kind == "MirrorUsagePoint":
            self.store.remove(mirrors.point_href(self.utility, href))
        if resource.kind == "EndDevice" and resource["lFDI"] is not None:
            self.utility.deregister(resource["lFDI"])
        self.store.remove(href)
        return Outcome(204)

    def register(self, sent: Sent) -> Outcome:
        lfdi = self._must_act_for(sent, sent.resource["lFDI"] or sent.caller)
        if sent.resource["sFDI"] != sfdi_of(lfdi):
            raise Refusal(403)
        if known := self.utility.device(lfdi):
            return Outcome(200, known.href)
        if len(self.store.members(sent.href)) >= _MOST_DEVICES:
            raise Refusal.too_many()
        return Outcome(201, self.utility.register(lfdi, sent.time))

    def respond(self, sent: Sent) -> Outcome:
        lfdi = self._must_act_for(sent, sent.resource["endDeviceLFDI"])
        if sent.caller is not None and self.store.guarded and not self.utility.device(lfdi):
            raise Refusal(403)
        return self._append(sent, lfdi)

    def log(self, sent: Sent) -> Outcome:
        return self._append(sent)

    def _check_subscription(self, sent: Sent) -> None:
        subscription = sent.resource
        if subscription["Condition"]:
            raise Refusal(400, CONDITION_UNSUPPORTED)
        try:
            href = urlsplit(subscription["subscribedResource"] or "").path
        except ValueError as error:
            raise Refusal(400, BAD_VALUES) from error
        watched = self.store.resources.get(href) if self.store.kind(href, sent.caller) else None
        may_call = self.notifier.may_call(subscription["notificationURI"] or "", sent.peer)
        if not (watched and watched["subscribable"] in (1, 3) and may_call) or subscription["encoding"]:
            raise Refusal(400, BAD_VALUES)

    def subscribe(self, sent: Sent) -> Outcome:
        self._check_subscription(sent)
        for each in self.store.items(sent.href):
            if all(each[name] == sent.resource[name] for name in ("subscribedResource", "notificationURI")):
                self.store.put(sent.resource.but(href=each.href))
                return Outcome(204, each.href)
        self._room_in(sent)
        self.notifier.begin((outcome := self._append(sent)).location, sent.caller)
        return outcome

    def admit_readings(self, href: str, mirror: Resource, sent: Sent, readings: list[Resource]) -> None:
        """For the mirror at that href, before anything changes. Raises `Refusal`."""
        mirrors.check_readings(self.utility, mirrors.point_href(self.utility, href), readings)

    def mirror(self, sent: Sent) -> Outcome:
        owner, readings = (
            self._must_act_for(sent, sent.resource["deviceLFDI"]),
            sent.resource["MirrorMeterReading"] or [],
        )
        href = f"{sent.href}/{mrid_for(owner, sent.resource['mRID']) >> 64:x}"
        point, is_new = mirrors.point_href(self.utility, href), href not in self.store.resources
        if is_new:
            self._room_in(sent)
        self.admit_readings(href, sent.resource, sent, readings)
        if is_new:
            bare = sent.resource.but(href=href, MirrorMeterReading=None, postRate=self.utility.poll_rate)
            self.store.put(bare, into=sent.href, owner=owner)
            mirrors.open_point(self.utility, point, sent.resource, owner)
        mirrors.add_readings(self.utility, point, readings)
        return Outcome(201 if is_new else 204, href)

    def meter(self, sent: Sent) -> Outcome:
        point, readings = mirrors.point_href(self.utility, sent.href), sent.resource.items or [sent.resource]
        if not all(each.kind == "MirrorMeterReading" and each["mRID"] is not None for each in readings):
            raise Refusal(400, BAD_VALUES)
        self.admit_readings(sent.href, self.store.resources[sent.href], sent, readings)
        return Outcome(201, mirrors.add_readings(self.utility, point, readings))

    def grant(self, request: Resource, now: int) -> Resource:
        """All that is asked for, as early as may be."""
        start, window = request["intervalRequested.start"] or 0, request["intervalRequested.duration"] or 0
        return make(
            "FlowReservationResponse",
            mRID=mrid_for("granted", request["mRID"]),
            creationTime=now,
            EventStatus={"currentStatus": 0, "dateTime": now, "potentiallySuperseded": False},
            interval={"start": start, "duration": min(request["durationRequested"] or window, window)},
            energyAvailable=request["energyRequested"],
            powerAvailable=request["powerRequested"],
            subject=request["mRID"],
        )

    def _answers_at(self, requests: str) -> str:
        device = self.store.above(requests)
        return (device and device.link("FlowReservationResponseList")) or f"{requests.rpartition('/')[0]}/frp"

    def reserve(self, sent: Sent) -> Outcome:
        if known := next((each for each in self.store.items(sent.href) if each["mRID"] == sent.resource["mRID"]), None):
            return Outcome(200, known.href)
        outcome, answers = self._append(sent), self._answers_at(sent.href)
        self._append(Sent(self.grant(sent.resource, int(sent.time)), answers, sent.caller, sent.peer, sent.time))
        return outcome

    def withdraw(self, sent: Sent) -> Outcome:
        """Only the status of a request may change, and only to cancelled."""
        held = self.store.resources[sent.href]
        status = sent.resource["RequestStatus"]
        if (
            sent.resource["mRID"] != held["mRID"]
            or not status
            or (held["RequestStatus.requestStatus"] and not status["requestStatus"])
        ):
            raise Refusal(400, BAD_VALUES)
        self.store.put(held.but(RequestStatus=status))
        for each in self.store.items(self._answers_at(sent.href.rpartition("/")[0])):
            if each["subject"] == held["mRID"] and status["requestStatus"]:
                self.store.put(
                    each.but(EventStatus=each["EventStatus"].but(currentStatus=CANCELLED, dateTime=int(sent.time)))
                )
        return Outcome(204)
