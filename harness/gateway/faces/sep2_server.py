"""The gateway as a 2030.5 server: controls and prices go out, and Responses and mirrored readings come in."""

from collections import defaultdict
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace
from functools import partial

from gridproof.adapters.exchanges import Link
from gridproof.adapters.sep2.server import Server
from gridproof.adapters.sep2.store import Store
from gridproof.adapters.sep2.tls import Credentials
from gridproof.adapters.sep2.utility import Group, Utility, mrid_for
from gridproof.core.errors import UsageError
from gridproof.gateway.config import Sep2ServerFace
from gridproof.gateway.faces.face import Face
from gridproof.gateway.faces.sep2_intake import Storing
from gridproof.gateway.mappings import sep2_events as mapping
from gridproof.gateway.mappings.sep2_events import DER, LOWEST, PRICE, Control
from gridproof.gateway.mappings.sharing import share_of
from gridproof.gateway.model import Cargo, Event
from gridproof.gateway.store import Full, Parcel, unpacked
from gridproof.gateway.tracing import Log
from gridproof.standards.http import Call, Half
from gridproof.standards.sep2.codec import decode, encode
from gridproof.standards.sep2.identity import lfdi_text
from gridproof.standards.sep2.pricing import Period, Tariff
from gridproof.standards.sep2.programs import LOAD, Program
from gridproof.standards.sep2.rules import judge_values
from gridproof.standards.sep2.structure import is_a

_LINGER = 600
_Shelf = tuple[str, int, int]
"""A program or a tariff: its family, its primacy, and its currency."""


@dataclass(frozen=True)
class _Issued:
    event: Event
    wanted: list[Control]
    """If it were alone."""
    controls: list[Control]
    count: int
    """Of all that it has ever had, which numbers the next mRID."""


def _shelf(control: Control) -> _Shelf:
    return control.family, control.primacy, control.modes["currency"] if control.family == PRICE else 0


def _published(utility: Utility, shelf: _Shelf, held: Sequence[tuple[str, Control]], now: float) -> str:
    (family, primacy, currency), mrid = shelf, mrid_for("gateway", *shelf)
    defaults = {mode: e for _, c in held if c.is_default and not c.is_cancelled for mode, e in c.modes.items()}
    events, name = [each.as_event(id[-32:]) for id, each in held if not each.is_default], f"{family} {primacy}"
    if family != PRICE:
        return utility.publish(Program(name, primacy, events, defaults, mrid, family == LOAD), now)
    periods = [Period(c.start, c.duration, c.modes["price"], event) for (_, c), event in zip(held, events, strict=True)]
    return utility.publish_tariff(Tariff(name, mrid, periods, mapping.PRICE_POWER, currency, primacy), now)


def _documents(controls: Sequence[Control], id: str, now: float) -> list[bytes]:
    (utility := Utility(Store())).open(now, 0)
    numbered = [replace(each, mrid=mrid_for(id, 0, n), created=int(now)) for n, each in enumerate(controls)]
    for shelf in dict.fromkeys(map(_shelf, numbered)):
        _published(utility, shelf, [(id, each) for each in numbered if _shelf(each) == shelf], now)
    shown = "DERCurve", "DefaultDERControl", "ConsumptionTariffInterval", "TariffProfile"
    return [encode(e) for e in utility.store.resources.values() if is_a(e.kind, "Event") or e.kind in shown]


class GatewayServer(Server):
    intake_kind = Storing
    intake: Storing

    def handle(self, call: Call, link: Link | None) -> None:
        if link and not self.intake.face.admits(self.caller(link) or 0):
            call.status = 403
            return
        try:
            super().handle(call, link)
        except Full:
            call.status, call.reply = 503, Half()


class AsSep2Server(Face[Sep2ServerFace]):
    reports_progress = takes_defaults = True

    def prepare(self) -> None:
        given = self.settings
        credentials = Credentials.of(self.path(given.pki), "server") if given.pki else None
        self.utility = Utility(Store(), poll_rate=given.poll_rate)
        self.utility.open(self.clock.now(), (credentials and credentials.lfdi) or mrid_for("gateway") << 32)
        self.server = GatewayServer(self.utility, self.clock, credentials, given.edition)
        self.server.intake.face, self._names = self, {lfdi: name for name, lfdi in given.clients.items()}
        self._issued, self._shelves, self._devices = dict[str, _Issued](), dict[_Shelf, str](), set[int]()
        self.subjects: dict[int, tuple[str, bool]] = {}
        """By the mRID of each control that holds: its event, and whether that ends with it."""
        self.server.context(server=True)
        if len(self._names) < len(given.clients):
            raise UsageError("two of its clients are the same")
        for level, modes in given.levels.items():
            if why := self._objection(modes):
                raise UsageError(f"levels.{level} is no control of 2030.5: {why}")

    def _objection(self, modes: dict[str, object]) -> str:
        try:
            documents = map(decode, _documents([Control(mapping.family_of(modes), 0, 1, 1, modes)], "", 1))
            wrong = [finding for each in documents for finding in (*each.findings, *judge_values(each).findings)]
        except KeyError as error:
            return f"it has no part {error}"
        except (TypeError, ValueError, AttributeError) as error:
            return f"a value is of the wrong kind ({error})"
        return f"{wrong[0].path.rpartition('/')[2]} {wrong[0].message}" if wrong else ""

    def admits(self, lfdi: int) -> bool:
        return not self._names or lfdi in self._names

    def name_of(self, lfdi: int) -> str:
        return self._names.get(lfdi) or lfdi_text(lfdi)

    def devices(self) -> int:
        return len(self._devices)

    def enrol(self, lfdi: int) -> str:
        href = self.utility.register(lfdi, self.clock.now(), self.settings.pin)
        self._devices.add(lfdi)
        self._assign(lfdi)
        return href

    def dismiss(self, lfdi: int) -> None:
        self.store.forget(self.name, f"device/{lfdi_text(lfdi)}")
        self._devices.discard(lfdi)

    def _assign(self, lfdi: int) -> None:
        self.utility.assign(lfdi, [Group("gateway", list(self._shelves.values()))])

    def express(self, event: Event, log: Log) -> list[Control]:
        given = self.settings
        share = partial(share_of, share=given.share, clients=len(given.clients), log=log)
        return mapping.as_controls(event, given.levels, given.open_ended, share, log)

    def shown(self, event: Event) -> str:
        return b"\n".join(_documents(self.express(event, Log().into("")), event.id, self.clock.now())).decode()

    def _publish(self) -> None:
        now, count = self.clock.now(), len(self._shelves)
        held = defaultdict[_Shelf, list[tuple[str, Control]]](list, {each: [] for each in self._shelves})
        self.subjects = {}
        for id, issued in self._issued.items():
            end = max((each.start + each.duration for each in issued.controls if not each.is_cancelled), default=0)
            for each in issued.controls:
                held[_shelf(each)] += [(id, each)] * (each.over_at + _LINGER > now)
                self.subjects |= {} if each.is_cancelled else {each.mrid: (id, each.start + each.duration == end)}
        for shelf in dict.fromkeys([(DER, LOWEST, 0), (LOAD, LOWEST, 0), *held]):
            self._shelves[shelf] = _published(self.utility, shelf, held[shelf], now)
        for lfdi in self._devices if len(self._shelves) > count else ():
            self._assign(lfdi)

    def _revised(self, issued: _Issued, every: Iterable[_Issued]) -> _Issued:
        """A control cannot change. One that is still wanted stays, and any other is cancelled."""
        now, event = int(self.clock.now()), issued.event
        # Among events that came from 2030.5, a device settles overlaps just as their server means it to.
        winners = (e for e in every if e.event.rank < event.rank and None in (e.event.created, event.created))
        rivals = [control for each in winners for control in each.wanted]
        wanted = [piece for each in issued.wanted for piece in mapping.around(each, rivals)]
        kept = [
            e if e.is_cancelled or e in wanted else replace(e, is_cancelled=True, ends_gradually=event.ends_gradually)
            for e in issued.controls
            if (e.over_at + _LINGER > now and not e.is_default) or e in wanted
        ]
        created = now if issued.count else min(event.created or now, now)
        fresh = enumerate((each for each in wanted if each not in kept and each.over_at > now), issued.count)
        made = [replace(each, mrid=mrid_for(event.id, event.start, number), created=created) for number, each in fresh]
        return replace(issued, controls=kept + made, count=issued.count + len(made))

    async def deliver(self, cargo: Cargo, parcels: Sequence[Parcel]) -> None:
        now, every = self.clock.now(), dict(self._issued)
        for event in (unpacked(Event, each.body) for each in parcels):
            if not (last := every.get(event.id)) or event.version > last.event.version:
                wanted = [] if event.is_cancelled else self.express(event, Log().into(""))
                every[event.id] = _Issued(event, wanted, last.controls if last else [], last.count if last else 0)
        with self.store.transaction():
            for id, each in list(every.items()):
                if each is not self._issued.get(id) or any(e.over_at > now for e in each.wanted):
                    every[id] = each = self._revised(each, every.values())
                if each != self._issued.get(id):
                    self.store.keep(
                        self.name, f"event/{id}", each, max([now, *(e.over_at for e in (*each.wanted, *each.controls))])
                    )
        self._issued = every
        self._publish()

    def tidy(self) -> None:
        """A device may bring its Responses long after, so the mRIDs are known for as long as the event is."""
        self._issued = self.store.every(_Issued, self.name, "event/")
        self._publish()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        self.tidy()
        stored = (int(each, 16) for each in self.store.every(bool, self.name, "device/"))
        for lfdi in filter(self.admits, (*self._names, *stored)):
            self.enrol(lfdi)
        self.server.intake.restore()
        async with self.server.serving(self.settings.listen) as base:
            self.address = base + self.utility.root
            yield
