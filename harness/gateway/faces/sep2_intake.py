"""What the clients of the gateway's 2030.5 server post. It is stored before it is answered."""

from functools import partial
from typing import TYPE_CHECKING

from gridproof.adapters.sep2 import mirrors
from gridproof.adapters.sep2.intake import Intake, Outcome, Sent
from gridproof.adapters.sep2.refusal import BAD_VALUES, Refusal
from gridproof.gateway.mappings.sep2_readings import readings_from
from gridproof.gateway.model import Refused, Status
from gridproof.gateway.tracing import Log
from gridproof.standards.sep2.codec import decode, encode
from gridproof.standards.sep2.identity import lfdi_text
from gridproof.standards.sep2.resources import Resource, make

if TYPE_CHECKING:
    from gridproof.gateway.faces.sep2_server import AsSep2Server

_IS_DER = 8
_RESTORED = -1
"""In the place of the time of a request."""
_STATUSES = {1: Status.RECEIVED, 2: Status.STARTED, 3: Status.COMPLETED, 5: Status.OPTED_IN, 9: Status.OPTED_IN}
_STATUSES |= dict.fromkeys((4, 8, 10, 251, 252, 253), Status.OPTED_OUT)


class Storing(Intake):
    face: "AsSep2Server"

    def restore(self) -> None:
        for text in self.face.store.every(str, self.face.name, "mirror/").values():
            if self.face.admits((mirror := decode(text.encode()).resource)["deviceLFDI"]):
                super().mirror(Sent(mirror, f"{self.utility.prefix}/mup", mirror["deviceLFDI"], "", _RESTORED))

    def _must_act_for(self, sent: Sent, lfdi: int | None) -> int:
        if not self.face.admits(lfdi := super()._must_act_for(sent, lfdi)):
            raise Refusal(403)
        return lfdi

    def register(self, sent: Sent) -> Outcome:
        outcome, face = super().register(sent), self.face
        lfdi = self.store.resources[outcome.location]["lFDI"]
        if outcome.status == 201:
            try:
                face.store.keep(face.name, f"device/{lfdi_text(lfdi)}", True)
            except BaseException:
                self.utility.deregister(lfdi)
                raise
            face.enrol(lfdi)
        return outcome

    def delete(self, href: str) -> Outcome:
        if (resource := self.store.resources[href]).kind == "EndDevice":
            self.face.dismiss(resource["lFDI"])
        elif resource.kind == "MirrorUsagePoint":
            self.face.store.forget(self.face.name, f"mirror/{href}")
        return super().delete(href)

    def respond(self, sent: Sent) -> Outcome:
        outcome, face, response = super().respond(sent), self.face, sent.resource
        id, is_last = face.subjects.get(response["subject"], ("", False))
        status = _STATUSES.get(response["status"])
        if (
            id
            and status
            and (is_last or status is not Status.COMPLETED)
            and self.utility.device(response["endDeviceLFDI"])
        ):
            face.hub.respond(face.name, face.name_of(response["endDeviceLFDI"]), id, status)
        return outcome

    def _types(self, href: str, mirror: Resource, posted: list[Resource]) -> dict[int, Resource]:
        """A ReadingType is stated once and for good, so it is stored with the mirror."""
        held = self.store.items(f"{mirrors.point_href(self.utility, href)}/mr")
        types = {each["mRID"]: self.store.resources[each.link("ReadingType") or ""] for each in held}
        for each in (each for each in posted if each["ReadingType"]):
            if types.setdefault(each["mRID"], each["ReadingType"]).but(href=None) != each["ReadingType"].but(href=None):
                raise Refusal(400, BAD_VALUES)
        if href not in self.store.resources or len(types) > len(held):
            bare = [make("MirrorMeterReading", mRID=mrid, ReadingType=each) for mrid, each in types.items()]
            self.face.store.keep(self.face.name, f"mirror/{href}", encode(mirror.but(MirrorMeterReading=bare)).decode())
        return types

    def admit_readings(self, href: str, mirror: Resource, sent: Sent, readings: list[Resource]) -> None:
        super().admit_readings(href, mirror, sent, readings)
        if sent.time == _RESTORED:
            return
        face, mirror = self.face, self.store.resources.get(href, mirror)
        meter = f"{face.name}.{face.name_of(mirror['deviceLFDI'])}.{mirror['mRID'] or 0:032X}"
        types, log = self._types(href, mirror, readings), Log().into(f"from {face.name}")
        is_turned = bool((mirror["roleFlags"] or 0) & _IS_DER) and face.settings.turns_ders
        read = partial(
            readings_from,
            meter,
            [(each, types[each["mRID"]]) for each in readings],
            sent.time,
            log,
            is_turned=is_turned,
        )
        try:
            face.hub.take_readings(face.name, meter, read, log)
        except Refused as refusal:
            raise Refusal(400, BAD_VALUES) from refusal
