"""Lays out a server's resources: its devices, their groups, and the programs and tariffs of each group."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from hashlib import sha256
from math import inf
from typing import Any

from gridproof.adapters.sep2.store import Store
from gridproof.standards.sep2.identity import sfdi_of
from gridproof.standards.sep2.pricing import Tariff
from gridproof.standards.sep2.programs import CANCELLED, CANCELLED_RANDOMLY, Event, Program, control_parts
from gridproof.standards.sep2.resources import Resource, make
from gridproof.standards.sep2.structure import parts_of
from gridproof.standards.sep2.walking import PUT_BY_CLIENT

ENTERPRISE = 32473
"""IANA's number for use in documentation, which ends each mRID that gridproof makes."""
PIN = 111115
_GROUPED = {"DERProgram": "derp", "DemandResponseProgram": "dr", "TariffProfile": "tp"}


def mrid_for(*facts: object) -> int:
    return int.from_bytes(sha256(repr(facts).encode()).digest()[:12]) << 32 | ENTERPRISE


@dataclass(frozen=True)
class Group:
    name: str
    members: Sequence[str] = ()
    """The hrefs of its programs and tariffs."""


class Utility:
    root = "/dcap"
    guards_programs = True
    """Whether a program is only for the devices that it is assigned to."""

    def __init__(self, store: Store, prefix: str = "", poll_rate: int = 900, *, subscribable: bool = True) -> None:
        """`prefix` leads every href but the root's."""
        self.store, self.prefix, self.poll_rate, self._subscribable = store, prefix, poll_rate, subscribable

    def open(self, now: float, lfdi: int, quality: int = 4) -> None:
        """Puts in what every server has. `lfdi` is its own."""
        at, times = self.prefix, dict.fromkeys(("dstEndTime", "dstOffset", "dstStartTime", "tzOffset"), 0)
        self.add("Time", f"{at}/tm", currentTime=int(now), quality=quality, **times)
        self.add("SelfDevice", f"{at}/sdev", lFDI=lfdi, sFDI=sfdi_of(lfdi), LogEventListLink=f"{at}/sdev/lel")
        self.lists(f"{at}/sdev", lel="LogEvent")
        links = self.lists(at, edev="EndDevice", mup="MirrorUsagePoint", upt="UsagePoint", rsps="ResponseSet")
        self.add("DeviceCapability", self.root, TimeLink=f"{at}/tm", SelfDeviceLink=f"{at}/sdev", **links)
        links = self.lists(f"{at}/rsps/1", rsp="Response")
        self.add("ResponseSet", f"{at}/rsps/1", f"{at}/rsps", mRID=mrid_for("responses", at), **links)

    def _new(self, kind: str, href: str, **values: Any) -> Resource:
        usual = {"pollRate": self.poll_rate, "postRate": self.poll_rate}
        usual |= {"subscribable": 1} if self._subscribable and kind.endswith(("List", "DefaultDERControl")) else {}
        return make(kind, href=href, **{n: v for n, v in usual.items() if n in (parts_of(kind) or {})} | values)

    def add(self, kind: str, href: str, into: str | None = None, /, **values: Any) -> str:
        return self.store.put(self._new(kind, href, **values), into=into, under=into or href.rpartition("/")[0])

    def lists(self, under: str, **items: str) -> dict[str, str]:
        """Makes a list of each kind of item, at that name. Gives the links."""
        return {f"{item}ListLink": self.add(f"{item}List", f"{under}/{name}") for name, item in items.items()}

    def set_poll_rate(self, seconds: int) -> None:
        self.poll_rate = seconds
        for each in [each for each in self.store.resources.values() if each["pollRate"] is not None]:
            self.store.put(each.but(pollRate=seconds))

    def device_href(self, lfdi: int) -> str:
        return f"{self.prefix}/edev/{mrid_for(lfdi) >> 64:x}"

    def device(self, lfdi: int) -> Resource | None:
        return self.store.resources.get(self.device_href(lfdi))

    def register(self, lfdi: int, now: float, pin: int = PIN, manager: int | None = None) -> str:
        store, href = self.store, self.device_href(lfdi)
        if manager is not None and lfdi not in store.managed[manager]:
            for each in store.managed.values():
                each.discard(lfdi)
            store.managed[manager].add(lfdi)
            store.changed(f"{self.prefix}/edev")
        if href not in store.resources:
            store.place(href, f"{self.prefix}/edev", lfdi)
            links = self.lists(href, der="DER", fsa="FunctionSetAssignments", lel="LogEvent", sub="Subscription")
            links |= self.lists(href, frq="FlowReservationRequest", frp="FlowReservationResponse")
            slots = {kind: f"{href}/der/1/{kind[3:].lower()}" for kind in PUT_BY_CLIENT if kind.startswith("DER")}
            self.add("DER", f"{href}/der/1", f"{href}/der", **{f"{kind}Link": at for kind, at in slots.items()})
            for kind, at in slots.items():
                store.slots[at] = kind
                store.place(at, href)
            identity = {"lFDI": lfdi, "sFDI": sfdi_of(lfdi), "changedTime": int(now), "enabled": True}
            self.add("EndDevice", href, f"{self.prefix}/edev", RegistrationLink=f"{href}/rg", **identity, **links)
        self.add("Registration", f"{href}/rg", dateTimeRegistered=store.resources[href]["changedTime"], pIN=pin)
        return href

    def deregister(self, lfdi: int) -> None:
        self.store.remove(self.device_href(lfdi))
        self.store.managed.pop(lfdi, None)
        for each in self.store.managed.values():
            each.discard(lfdi)

    def assign(self, lfdi: int, groups: Sequence[Group]) -> None:
        """In the place of those that it had."""
        store, listing = self.store, f"{self.device_href(lfdi)}/fsa"
        wanted = {f"{listing}/{mrid_for(each.name) >> 96:x}": each for each in groups}
        for href in set(store.members(listing)) - wanted.keys():
            store.remove(href)
        for href, group in wanted.items():
            store.place(href, listing)
            links = self.lists(href, **{name: kind for kind, name in _GROUPED.items()})
            for kind, name in _GROUPED.items():
                members = [each for each in group.members if store.kind(each) == kind]
                for each in set(store.members(f"{href}/{name}")) - set(members):
                    store.leave(each, f"{href}/{name}")
                for each in members:
                    store.enter(each, f"{href}/{name}")
            links |= {"TimeLink": f"{self.prefix}/tm", "ResponseSetListLink": f"{self.prefix}/rsps"}
            named = {"mRID": mrid_for(group.name, lfdi), "description": group.name[:32]}
            self.add("FunctionSetAssignments", href, listing, **named, **links)

    def _event_parts(self, event: Event, now: float, earlier: Resource | None) -> dict[str, Any]:
        status = {"currentStatus": 0, "dateTime": min(event.created, int(now)), "potentiallySuperseded": False}
        if earlier and earlier["EventStatus.currentStatus"]:
            status = earlier["EventStatus"]
        elif event.cancelled_at < inf:
            status |= {"currentStatus": CANCELLED_RANDOMLY if event.cancelled_randomly else CANCELLED}
            status |= {"dateTime": int(now)}
        return {
            "mRID": event.mrid,
            "description": event.name[:32],
            "creationTime": event.created,
            "EventStatus": status,
            "interval": {"start": event.start, "duration": event.duration},
            "randomizeStart": event.randomize_start or None,
            "randomizeDuration": event.randomize_duration or None,
            "replyTo": f"{self.prefix}/rsps/1/rsp" if event.asks else None,
            "responseRequired": event.asks,
        }

    def publish(self, program: Program, now: float) -> str:
        """Again, with the same mRID, it replaces. An event with a `cancelled_at` is cancelled now."""
        kind, control = (
            ("DemandResponseProgram", "EndDeviceControl") if program.of_loads else ("DERProgram", "DERControl")
        )
        store, href = self.store, f"{self.prefix}/{_GROUPED[kind]}/{program.mrid >> 64:x}"

        def place_curve(curve: Mapping[str, Any]) -> str:
            mrid = mrid_for(program.mrid, curve)
            if (at := f"{href}/dc/{mrid >> 96:x}") not in store.resources:
                self.add("DERCurve", at, f"{href}/dc", mRID=mrid, creationTime=int(now), **curve)
            return at

        store.guarded |= {href} if self.guards_programs else set()
        links = self.lists(href, ctl=control) | ({} if program.of_loads else self.lists(href, dc="DERCurve"))
        links[f"Active{control}ListLink"] = self.add(f"{control}List", f"{href}/act", subscribable=None)
        store.active[f"{href}/act"] = f"{href}/ctl"
        if program.default:
            parts, mrid = control_parts(program.default, place_curve), mrid_for(program.mrid, program.default)
            links["DefaultDERControlLink"] = self.add("DefaultDERControl", f"{href}/dderc", mRID=mrid, **parts)
        elif f"{href}/dderc" in store.resources:
            store.remove(f"{href}/dderc")
        wanted = {f"{href}/ctl/{each.mrid >> 64:x}": each for each in program.events}
        for at in set(store.members(f"{href}/ctl")) - wanted.keys():
            store.remove(at)
        for at, event in wanted.items():
            parts = self._event_parts(event, now, store.resources.get(at)) | control_parts(event.modes, place_curve)
            category = event.category if event.category or not program.of_loads else 2**26 - 1
            self.add(control, at, f"{href}/ctl", deviceCategory=category, **parts)
        return self.add(kind, href, mRID=program.mrid, description=program.name[:32], primacy=program.primacy, **links)

    def publish_tariff(self, tariff: Tariff, now: float) -> str:
        href = f"{self.prefix}/tp/{tariff.mrid >> 64:x}"
        self.store.remove(f"{href}/rc")
        links, rate = self.lists(href, rc="RateComponent"), f"{href}/rc/1"
        of_rate = self.lists(rate, tti="TimeTariffInterval")
        of_rate["ReadingTypeLink"] = self.add("ReadingType", f"{rate}/rt", commodity=1, powerOfTenMultiplier=3, uom=72)
        self.add("RateComponent", rate, f"{href}/rc", mRID=mrid_for(tariff.mrid), roleFlags=2, **of_rate)
        tiers = sorted({each.price for each in tariff.periods})
        for number, (start, duration, price, given) in enumerate(tariff.periods, 1):
            at, mrid = (
                f"{rate}/tti/{f'{given.mrid >> 64:x}' if given else number}",
                mrid_for(tariff.mrid, start, duration, price),
            )
            event = given or Event(f"period {number}", start, duration, {}, int(now), mrid, asks=0)
            parts = self._event_parts(event, now, None)
            parts |= self.lists(at, cti="ConsumptionTariffInterval")
            self.add(
                "ConsumptionTariffInterval", f"{at}/cti/1", f"{at}/cti", consumptionBlock=1, price=price, startValue=0
            )
            self.add("TimeTariffInterval", at, f"{rate}/tti", touTier=min(tiers.index(price) + 1, 15), **parts)
        named = {"mRID": tariff.mrid, "description": tariff.name[:32], "primacy": tariff.primacy}
        money = {"currency": tariff.currency, "pricePowerOfTenMultiplier": tariff.multiplier}
        return self.add("TariffProfile", href, serviceCategoryKind=0, **named, **money, **links)
