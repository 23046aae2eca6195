"""A 2030.5 client, for one device or as an aggregator: it walks the links, runs the events, and answers."""

import asyncio
import ssl
from collections import deque
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from decimal import Decimal
from itertools import count
from math import inf

from gridproof.adapters.exchanges import answering, posting
from gridproof.adapters.sep2 import subscriber
from gridproof.adapters.sep2.browser import Browser
from gridproof.adapters.sep2.reporter import USUAL_RATE, Equipment, Reporter
from gridproof.adapters.sep2.schedule import Schedule
from gridproof.adapters.sep2.tls import Credentials
from gridproof.adapters.sep2.utility import ENTERPRISE
from gridproof.adapters.tasks import alongside
from gridproof.core.clock import Clock, wait_for
from gridproof.core.errors import BadAnswer, Unreachable, UsageError
from gridproof.core.finding import Json
from gridproof.core.target import Listen
from gridproof.standards.sep2.identity import lfdi_text, sfdi_of
from gridproof.standards.sep2.pricing import price_at
from gridproof.standards.sep2.resources import Resource, make
from gridproof.standards.sep2.timeline import Status
from gridproof.standards.sep2.walking import items_at, links_in, programs_of, within

FOLLOWED = frozenset(
    """Time EndDeviceList Registration DERList FunctionSetAssignmentsList DERProgramList DefaultDERControl
    DERControlList DERCurve DemandResponseProgramList EndDeviceControlList FlowReservationResponseList
    TariffProfileList RateComponentList TimeTariffIntervalList ConsumptionTariffIntervalList""".split()  # noqa: SIM905
)
_FIRST_RETRY, _LAST_RETRY, _MOST_QUEUED = 1, 60, 10_000


@dataclass(frozen=True)
class ClientSettings:
    url: str
    """Of DeviceCapability."""
    lfdi: int
    pin: int | None = None
    category: int | None = None
    """Its bits of deviceCategory. None takes every event."""
    is_aggregator: bool = False
    """Then it acts for each EndDevice that it is shown, other than its own."""
    edition: int = 2018
    lost_status: Status = Status.LOST_TO_OTHER_PROGRAM
    listen: Listen | None = None
    """With this, it subscribes."""
    equipment: Equipment | None = None


class Client:
    browser_kind: type[Browser] = Browser
    schedule_kind: type[Schedule] = Schedule
    reporter_kind: type[Reporter] = Reporter
    subscriber_kind: type[subscriber.Subscriber] = subscriber.Subscriber
    followed = FOLLOWED

    def __init__(self, settings: ClientSettings, clock: Clock, credentials: Credentials | None = None) -> None:
        self.settings, self.clock, self.credentials = settings, clock, credentials
        self.offset = 0.0
        """Of the server's time from that of the clock."""
        self.known: dict[str, Resource] = {}
        self.devices: dict[int, Resource] = {}
        self.schedules: dict[int, Schedule] = {}
        self.trouble = ""
        """Why the latest round failed, if it did."""
        self.subscriber = self.subscriber_kind(self._stale)
        self._reporters: dict[int, Reporter] = {}
        self._due: dict[str, float] = {}
        self._outbox: deque[tuple[str, Resource]] = deque(maxlen=_MOST_QUEUED)
        self._wake, self._log_ids = asyncio.Event(), count(1)

    def now(self) -> float:
        return self.clock.now() + self.offset

    def look(self, href: str | None) -> Resource | None:
        return self.known.get(href or "")

    def _stale(self, href: str) -> None:
        self._due.pop(href, None)
        self._wake.set()

    def set_time(self, time: Resource) -> None:
        # currentTime is in whole seconds, so a smaller difference says nothing.
        if time["currentTime"] is not None and abs(time["currentTime"] + 0.5 - self.now()) > 1:
            self.offset = time["currentTime"] + 0.5 - self.clock.now()

    def is_own(self, device: Resource) -> bool:
        return bool(device["sFDI"] == sfdi_of(self.settings.lfdi) and device["lFDI"] in (None, self.settings.lfdi))

    def acts_for(self, device: Resource) -> bool:
        return self.is_own(device) != self.settings.is_aggregator

    def rate(self, resource: Resource | None, inherited: float) -> float:
        return (resource and resource["pollRate"]) or inherited

    async def _walk(self, href: str, kind: str, rate: float, found: dict[str, Resource], began: float) -> None:
        if href in found or not within(self.browser.url, href):
            return
        resource = known = self.known.get(href)
        if self._due.get(href, -inf) <= began:
            self._due[href] = inf  # so that a notification that comes meanwhile is not lost
            try:
                # One link that fails must not cost the others, nor one lost list its events.
                resource = await self.browser.get(href, kind) or (resource if kind.endswith("List") else None)
            except BaseException as error:
                if not (href and isinstance(error, BadAnswer)):
                    self._due.pop(href, None)
                    raise
            if href in self._due:
                # A curve never changes: a new one takes its place.
                self._due[href] = inf if resource and kind == "DERCurve" else began + self.rate(resource, rate)
            self.known |= {href: resource} if resource else {}
            if resource and kind == "Time" and resource is not known:
                self.set_time(resource)
        if resource:
            found[href] = resource
            parts = (
                [e for e in resource.items if self.is_own(e) or self.acts_for(e)]
                if kind == "EndDeviceList"
                else [resource]
            )
            for link, below in (each for part in parts for each in links_in(part)):
                if below in self.followed and (kind != "DeviceCapability" or below in ("Time", "EndDeviceList")):
                    await self._walk(link.href, below, self.rate(resource, rate), found, began)

    def is_registered(self, own: Resource) -> bool:
        registration = self.look(own.link("Registration"))
        return self.settings.pin is None or not registration or registration["pIN"] == self.settings.pin

    def programs(self, lfdi: int, device: Resource | None) -> None:
        self.schedules[lfdi].learn(programs_of(device, self.look) if device else [], self.now())

    async def _poll(self) -> None:
        found, settings = dict[str, Resource](), self.settings
        await self._walk("", "DeviceCapability", USUAL_RATE, found, self.clock.now())
        self.known, self._due = found, {h: due for h, due in self._due.items() if h in found or due > self.clock.now()}
        if not (capability := found.get("")):
            raise BadAnswer(f"{settings.url} gives no DeviceCapability")
        listed = items_at(capability, "EndDeviceList", self.look)
        own = next(filter(self.is_own, listed), None)
        is_in = own is not None and self.is_registered(own)
        self.devices = {each["lFDI"] or settings.lfdi: each for each in listed if is_in and self.acts_for(each)}
        for lfdi in self.devices.keys() - self.schedules.keys():
            self.schedules[lfdi] = self.schedule_kind(lfdi, settings.category, settings.edition, settings.lost_status)
        for lfdi in self.schedules:
            self.programs(lfdi, self.devices.get(lfdi))
        if own is None and (devices := capability.link("EndDeviceList")):
            parts = {"lFDI": settings.lfdi, "sFDI": sfdi_of(settings.lfdi), "changedTime": int(self.now())}
            await self.browser.send("POST", devices, make("EndDevice", **parts))
            self._due.pop(devices, None)
        if own is None or not is_in:
            raise BadAnswer(f"{lfdi_text(settings.lfdi)} is not registered" + " with this PIN" * bool(own))
        await self._answer()
        if self.subscriber.url and (subscriptions := own.link("SubscriptionList")):
            await self.subscriber.renew(self.browser, subscriptions, found)
        for lfdi, device in self.devices.items():
            if settings.equipment:
                reporter = self._reporters.setdefault(lfdi, self.reporter_kind(lfdi, settings.equipment))
                await reporter.report(self.browser, capability, device, self.look, self.now())

    async def _answer(self) -> None:
        """A Response is kept until the server has taken it or has refused it."""
        for each in self.schedules.values():
            self._outbox += each.responses(self.now())
        while self._outbox:
            href, resource = self._outbox[0]
            if (
                within(self.browser.url, href)
                and (status := (await self.browser.request("POST", href, resource)).status) >= 500
            ):
                raise BadAnswer(f"POST {href} got HTTP {status}")
            self._outbox.popleft()

    def _pause(self) -> float:
        now, reports = self.now(), (self._reporters[each].due for each in self.devices if each in self._reporters)
        answers = min((*reports, *(each.next_due(now) for each in self.schedules.values())), default=inf) - now
        polls = min(self._due.values(), default=inf) - self.clock.now()
        return max(0.01, min(answers, polls, USUAL_RATE))

    def troubled(self, why: str) -> None:
        self.trouble = why

    async def run(self) -> None:
        retry = _FIRST_RETRY
        while True:
            self._wake.clear()
            try:
                await self._poll()
                await self._answer()
                self.troubled("")
                pause, retry = self._pause(), _FIRST_RETRY
            except (BadAnswer, Unreachable) as error:
                self._due.pop("", None)
                self.troubled(str(error))
                pause, retry = retry, min(2 * retry, _LAST_RETRY)
            await wait_for(self.clock, self._wake, pause)

    def context(self, *, server: bool) -> ssl.SSLContext | None:
        return self.credentials.context(server=server) if self.credentials else None

    @asynccontextmanager
    async def opened(self) -> AsyncIterator[None]:
        """For `run`."""
        settings = self.settings
        async with posting(self.clock, keep_alive=True) as poster, AsyncExitStack() as stack:
            self.browser = self.browser_kind(
                settings.url, poster, self.clock, self.context(server=False), settings.edition
            )
            if settings.listen:
                listener = answering(self.subscriber.handle, settings.listen, self.clock, self.context(server=True))
                self.subscriber.url = await stack.enter_async_context(listener) + subscriber.PATH
            yield

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        async with self.opened(), alongside(self.run()):
            yield

    def controls(self, lfdi: int) -> dict[str, Json]:
        """The modes that are in effect."""
        return self.schedules[lfdi].modes(self.now()) if lfdi in self.schedules else {}

    def price(self, lfdi: int) -> Decimal | None:
        return price_at(self.devices[lfdi], self.look, self.now()) if lfdi in self.devices else None

    def override(self, lfdi: int) -> None:
        if lfdi in self.schedules:
            self.schedules[lfdi].override(self.now())
            self._wake.set()

    def _link(self, lfdi: int, name: str) -> str:
        if not (href := self.devices[lfdi].link(name) if lfdi in self.devices else None):
            raise UsageError(f"the server gives {lfdi_text(lfdi)} no {name}")
        return href

    def log(self, lfdi: int, function_set: int, code: int) -> None:
        parts = {"functionSet": function_set, "logEventCode": code, "logEventID": next(self._log_ids) % 2**16}
        event = make("LogEvent", createdDateTime=int(self.now()), logEventPEN=ENTERPRISE, profileID=2, **parts)
        self._outbox.append((self._link(lfdi, "LogEventList"), event))
        self._wake.set()

    async def request_flow(self, lfdi: int, request: Resource) -> Resource:
        """Gives the request with its href."""
        call = await self.browser.send("POST", self._link(lfdi, "FlowReservationRequestList"), request)
        self._stale(self._link(lfdi, "FlowReservationResponseList"))
        return request.but(href=call.reply.headers.get("location"))

    def granted(self, lfdi: int, request: Resource) -> Resource | None:
        answers = items_at(self.devices[lfdi], "FlowReservationResponseList", self.look)
        return max(
            (e for e in answers if e["subject"] == request["mRID"]), key=lambda e: e["creationTime"] or 0, default=None
        )

    async def cancel_flow(self, request: Resource) -> None:
        await self.browser.send(
            "PUT", request.href, request.but(RequestStatus={"dateTime": int(self.now()), "requestStatus": 1})
        )

    async def delete(self, lfdi: int) -> None:
        await self.browser.send("DELETE", self.devices[lfdi].href)
