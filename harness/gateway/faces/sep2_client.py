"""The gateway as a 2030.5 client: controls and prices come in, and Responses and mirrored readings go out."""

from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import groupby
from math import inf

from gridproof.adapters.sep2.client import FOLLOWED, Client, ClientSettings
from gridproof.adapters.sep2.schedule import Schedule
from gridproof.adapters.sep2.tls import Credentials
from gridproof.adapters.sep2.utility import mrid_for
from gridproof.adapters.sep2.views import SUPERSEDED
from gridproof.core.errors import BadAnswer, Unreachable, UsageError
from gridproof.gateway.config import Sep2ClientFace
from gridproof.gateway.faces.face import Face, check_status
from gridproof.gateway.hub import Read
from gridproof.gateway.mappings import sep2_events, sep2_readings
from gridproof.gateway.model import Cargo, Event, Reading, Refused, Response, Status
from gridproof.gateway.store import Full, Parcel, unpacked
from gridproof.gateway.tracing import Log, moment
from gridproof.standards.sep2 import timeline
from gridproof.standards.sep2.codec import decode, encode
from gridproof.standards.sep2.programs import CANCELLED, CANCELLED_RANDOMLY, OUTCOMES, Program
from gridproof.standards.sep2.resources import Resource, make
from gridproof.standards.sep2.walking import items_at, links_in, programs_of

_CODES = {Status.STARTED: 2, Status.COMPLETED: 3, Status.OPTED_OUT: 4, Status.OPTED_IN: 5, Status.REFUSED: 252}
_PROGRESS = timeline.Status.STARTED, timeline.Status.COMPLETED, timeline.Status.RESUMED
_LOST = timeline.Status.SUPERSEDED, timeline.Status.LOST_TO_OTHER_PROGRAM
_DRLC, _FAULT, _MIRROR, _MIXED, _AVAILABLE = 3, 1, 1, 1, 0b11
_CLOCK_SLACK = 2
_LISTS = "FunctionSetAssignments DERProgram DERControl DemandResponseProgram EndDeviceControl TariffProfile"
_OF_EVENTS = frozenset(f"{each}List" for each in (*_LISTS.split(), "RateComponent", "TimeTariffInterval"))


class _Relaying(Schedule):
    """Where devices say when they start and finish, the gateway does not say it for them."""

    face: "AsSep2Client"
    ousted: dict[int, float]
    """When each event loses for good."""

    def planned(self, programs: Sequence[Program]) -> timeline.Timeline:
        asking = [replace(each, events=[replace(e, asks=OUTCOMES) for e in each.events]) for each in programs]
        last = {each.event.mrid: each for each in super().planned(asking).responses}
        self.ousted = {mrid: each.time for mrid, each in last.items() if each.status in _LOST}
        return super().planned(programs)

    def responses(self, now: float) -> list[tuple[str, Resource]]:
        def is_ours(response: Resource) -> bool:
            known, faces = self.face.hub.known(self.face.id_of(response["subject"])), self.face.hub.faces
            return not (known.is_out or any(faces[each].reports_progress for each in known.parts if each in faces))

        return [(at, each) for at, each in super().responses(now) if each["status"] not in _PROGRESS or is_ours(each)]


class GatewayClient(Client):
    schedule_kind, followed = _Relaying, FOLLOWED | {"ReadingType"}
    face: "AsSep2Client"

    def troubled(self, why: str) -> None:
        super().troubled(why)
        self.face.ails("link", why)

    def _prices(self, device: Resource) -> Iterator[tuple[Resource, Read]]:
        look = self.look
        groups = items_at(device, "FunctionSetAssignmentsList", look)
        for tariff in (each for group in groups for each in items_at(group, "TariffProfileList", look)):
            for rate in items_at(tariff, "RateComponentList", look):
                for each in items_at(rate, "TimeTariffIntervalList", look):
                    facts = (
                        each,
                        tariff,
                        look(rate.link("ReadingType")),
                        items_at(each, "ConsumptionTariffIntervalList", look),
                    )
                    yield each, partial(sep2_events.price_from, self.face.id_of(each["mRID"]), *facts)

    def _is_whole(self) -> bool:
        """Whether every list of events has been read, so that one which is missing is gone."""
        parts = (e for e in self.known.values() if e.kind not in ("DeviceCapability", "EndDeviceList"))
        links = (
            link for each in (*parts, *self.devices.values()) for link, kind in links_in(each) if kind in _OF_EVENTS
        )
        return all(link.href in self.known or link["all"] == 0 for link in links)

    def _is_sound(self, control: Resource, read: Read) -> bool:
        face, id = self.face, self.face.id_of(control["mRID"])
        face.controls[id], category = control, control["deviceCategory"]
        if category is not None and not category & (self.settings.category or category or 1):
            return False
        if control["EventStatus.currentStatus"] in (CANCELLED, CANCELLED_RANDOMLY):
            return not face.hub.known(id).refusal
        with suppress(Refused):
            return self._is_missing_a_part(id, read) or bool(face.hub.vet(id, read, answers=True))
        return False

    def _end_if_over(self, control: Resource, schedule: _Relaying) -> bool:
        hub, id, status = self.face.hub, self.face.id_of(control["mRID"]), control["EventStatus.currentStatus"]
        held = schedule.held.get(control["mRID"])
        is_ousted = held.is_superseded if held else status == SUPERSEDED
        if status in (CANCELLED, CANCELLED_RANDOMLY):
            hub.cancel(id, "by the server", gradually=status == CANCELLED_RANDOMLY)
        elif is_ousted or schedule.ousted.get(control["mRID"], inf) <= self.now():
            hub.cancel(id, "it is superseded")
        else:
            return False
        return True

    def _is_missing_a_part(self, id: str, read: Read) -> bool:
        """Of one that was taken whole. It cannot have changed, so a curve or a price has failed to come."""
        try:
            return self.face.hub.known(id).is_live and not read(Log().into(""))
        except Refused:
            return True

    def _take(self, id: str, control: Resource, read: Read) -> None:
        """An event of 2030.5 that the server has ended never comes back. Its Responses may outlast its listing."""
        face, known = self.face, self.face.hub.known(id)
        if (known.is_live or known.is_unlisted or not known.event) and not self._is_missing_a_part(id, read):
            if not known.is_live:
                end = (control["interval.start"] or 0) + (control["interval.duration"] or 0)
                face.store.keep(face.name, f"control/{id}", encode(control).decode(), max(end, self.clock.now()))
            face.hub.take_event(id, partial(self._in_our_time, read, known.event))

    def _in_our_time(self, read: Read, earlier: Event | None, log: Log) -> Event:
        """The server's clock is known only to a second or two, which is no reason to move an event."""
        event, shift = read(log), -round(self.offset) * (abs(self.offset) > _CLOCK_SLACK)
        if earlier and abs(earlier.start - event.start - shift) <= 2 * _CLOCK_SLACK:
            shift = earlier.start - event.start
        if shift:
            log.became("start", "start", moment(event.start + shift), f"the server's clock is {-shift:+} s from ours")
        return replace(event, start=event.start + shift)

    def _relay(self, schedule: _Relaying, device: Resource) -> None:
        face, sound, taken = self.face, [], list[tuple[Resource, Read]]()
        face.controls = {}
        read: Read
        for program, controls in programs_of(device, self.look):
            kept = []
            for event, control in zip(program.events, controls, strict=True):
                facts = face.id_of(event.mrid), event, program, control, face.settings.load_level
                if self._is_sound(control, read := partial(sep2_events.event_from, *facts)):
                    kept.append((event, control))
                    taken.append((control, read))
            sound.append((replace(program, events=[each for each, _ in kept]), [each for _, each in kept]))
        defaults = {f"{face.id_of(each.mrid)}-default": each for each, _ in sound if each.default}
        taken += [each for each in self._prices(device) if self._is_sound(*each)]
        for held in filter(None, (schedule.held.get(each["mRID"]) for each, _ in taken)):
            if face.hub.known(face.id_of(held.event.mrid)).is_unlisted:
                held.event = replace(held.event, cancelled_at=inf)
        schedule.learn(sound, self.now())
        # What ends comes first, since a full queue takes that and nothing else.
        taken = [each for each in taken if not self._end_if_over(each[0], schedule)]
        if self._is_whole():
            face.hub.keep_only(face.name, {*face.controls, *defaults})
        for control, read in taken:
            self._take(face.id_of(control["mRID"]), control, read)
        for id, program in defaults.items():
            with suppress(Refused):
                if not self._is_missing_a_part(id, read := partial(sep2_events.default_from, id, program)):
                    face.hub.take_event(id, read)

    def programs(self, lfdi: int, device: Resource | None) -> None:
        """Nothing is acknowledged in a round that has raised."""
        schedule = self.schedules[lfdi]
        assert isinstance(schedule, _Relaying)
        schedule.face, schedule.ousted = self.face, getattr(schedule, "ousted", {})
        try:
            if device:
                self._relay(schedule, device)
            else:
                schedule.learn([], self.now())
                self.face.hub.keep_only(self.face.name, ())
        except Full as error:
            raise BadAnswer(f"events go unanswered: {error}") from error


class AsSep2Client(Face[Sep2ClientFace]):
    def prepare(self) -> None:
        given = self.settings
        credentials = (
            replace(Credentials.of(self.path(given.pki), "client"), peer=given.server_lfdi) if given.pki else None
        )
        self.lfdi, self.address = (credentials.lfdi if credentials else given.lfdi) or 0, given.url
        settings = ClientSettings(
            given.url, self.lfdi, given.pin, given.category, edition=given.edition, equipment=self
        )
        self.client = GatewayClient(settings, self.clock, credentials)
        self.client.face, self.controls = self, dict[str, Resource]()
        self._mirrors, self._began = dict[str, str](), int(self.clock.now())
        self.client.context(server=False)

    def id_of(self, mrid: int | None) -> str:
        return f"{self.name}/{mrid or 0:032X}"

    def information(self, lfdi: int, kind: str, now: int) -> Resource | None:
        """Of all that is behind the gateway, as one DER."""
        if not (rating := self.settings.rating):
            return None
        rated = dict(zip(("value", "multiplier"), sep2_events.fitted(rating.watts, 2**15 - 1, range(10)), strict=True))
        is_well = self.hub.routes.are_well(self.name)
        parts = {
            "DERCapability": {"modesSupported": rating.modes_supported, "rtgMaxW": rated, "type": _MIXED},
            "DERSettings": {"setGradW": rating.gradient, "setMaxW": rated, "updatedTime": self._began},
            "DERStatus": {"genConnectStatus": {"dateTime": now, "value": _AVAILABLE * is_well}, "readingTime": now},
        }.get(kind)
        return make(kind, **parts) if parts else None

    def readings(self, lfdi: int, since: int, now: int) -> list[Resource]:
        """They go through the queue."""
        return []

    def carried(self, reading: Reading, log: Log) -> dict[str, Reading]:
        return {reading.meter: part} if (part := sep2_readings.expressed(reading, log)).values else {}

    async def _respond(self, response: Response) -> None:
        if response.status is Status.FAULT:
            with suppress(UsageError):
                self.client.log(self.lfdi, _DRLC, _FAULT)
            return
        text = self.store.recall(str, self.name, f"control/{response.event}")
        control = self.controls.get(response.event) or (decode(text.encode()).resource if text else None)
        if control and control["replyTo"] and (control["responseRequired"] or 0) & OUTCOMES:
            is_partial = response.status is Status.COMPLETED and self.hub.known(response.event).is_out
            kind = {"EndDeviceControl": "Dr", "DERControl": "DERControl"}.get(control.kind, "Price") + "Response"
            said = {"createdDateTime": int(response.time + self.client.offset), "subject": control["mRID"]}
            status = timeline.Status.PARTLY_DONE.value if is_partial else _CODES[response.status]
            await self._post(control["replyTo"], make(kind, endDeviceLFDI=self.lfdi, status=status, **said))

    async def _post(self, href: str, resource: Resource) -> str:
        check_status((call := await self.client.browser.request("POST", href, resource)).status, f"POST {href}")
        return call.reply.headers.get("location", "")

    async def _mirror(self, mirrors: str, meter: str, readings: list[Reading]) -> None:
        posts = sep2_readings.as_meter_readings(readings, self.lfdi)
        if not (href := self._mirrors.pop(meter, "")):
            parts = {"roleFlags": _MIRROR, "serviceCategoryKind": 0, "status": 1, "deviceLFDI": self.lfdi}
            named = {"mRID": mrid_for("mirror", self.lfdi, meter), "description": meter[-32:]}
            types = [each.but(MirrorReadingSet=None) for each in posts]
            if not (
                href := await self._post(mirrors, make("MirrorUsagePoint", MirrorMeterReading=types, **named, **parts))
            ):
                raise BadAnswer(f"POST {mirrors} gets no Location")
        for each in posts:
            await self._post(href, each)
        self._mirrors[meter] = href  # after any trouble it is made anew, since the server may have lost it

    async def deliver(self, cargo: Cargo, parcels: Sequence[Parcel]) -> None:
        if self.lfdi not in self.client.devices or not (capability := self.client.known.get("")):
            raise Unreachable(self.client.trouble or "the server has not yet been read")
        if cargo is Cargo.RESPONSE:
            for each in parcels:
                await self._respond(unpacked(Response, each.body))
                self.store.done([each])
        elif not (mirrors := capability.link("MirrorUsagePointList")):
            raise BadAnswer("the server has no MirrorUsagePointList")
        else:
            for meter, group in groupby(sorted(parcels, key=lambda each: each.key), lambda each: each.key):
                await self._mirror(mirrors, meter, [unpacked(Reading, each.body) for each in group])

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with self.client.opened(), self.working(self.client.run):
            yield
