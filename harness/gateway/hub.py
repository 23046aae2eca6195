"""Where the faces hand in what they get. When a call returns, it is stored and may be acknowledged."""

import asyncio
import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from math import inf
from pathlib import Path
from typing import Any

from gridproof.core.clock import Clock
from gridproof.core.errors import counted
from gridproof.gateway.config import Config, Upstream
from gridproof.gateway.faces.face import Face
from gridproof.gateway.logs import tell
from gridproof.gateway.model import Cargo, Event, Reading, Refused, Response, Status
from gridproof.gateway.routing import Routes
from gridproof.gateway.store import FOR_EVER, Full, Store
from gridproof.gateway.tracing import Log

WHOLE_FACE, _OWNER, _MOST_SHAPES = "*", "", 10_000
_UNLISTED = "it is no longer listed"
Read = Callable[[Log], Event]


@dataclass(frozen=True)
class Known:
    """What has become of one event."""

    event: Event | None = None
    """The last version that was taken."""
    parts: dict[str, Event] = field(default_factory=dict)
    refusal: str = ""
    until: float | None = 0
    """The latest end that any version had. None is no end."""
    is_out: bool = False
    told: tuple[Status, ...] = ()
    is_unlisted: bool = False
    """Whether it was cancelled only for being left out."""

    @property
    def is_live(self) -> bool:
        return bool(self.event and not self.event.is_cancelled)

    @property
    def expires(self) -> float:
        return inf if self.until is None else self.until


class Hub:
    def __init__(self, config: Config, folder: Path, store: Store, clock: Clock) -> None:
        self.config, self.folder, self.store, self.clock = config, folder, store, clock
        self.faces: dict[str, Face[Any]] = {}
        self.routes = Routes(config.routes, self.faces)
        self.counts = Counter[tuple[str, str, str]]()
        """By what happened, the face and the cargo."""
        self.wakes: defaultdict[tuple[str, Cargo], asyncio.Event] = defaultdict(asyncio.Event)
        self._shapes: set[object] = set()

    def known(self, id: str) -> Known:
        return self.store.recall(Known, _OWNER, id) or Known()

    def events(self, prefix: str = "", since: float = 0) -> dict[str, Known]:
        return {prefix + id: each for id, each in self.store.every(Known, _OWNER, prefix, since).items()}

    def _keep(self, id: str, known: Known) -> None:
        now, event = self.clock.now(), known.event
        end = known.expires if known.until is not None or not event else now if event.is_cancelled else event.over_at
        self.store.keep(_OWNER, id, known, max(end, now))

    def _send(self, face: str, cargo: Cargo, key: str, id: str, body: object, expires: float = FOR_EVER) -> None:
        self.store.enqueue(face, cargo, key, id, body, self.clock.now(), expires)
        self.wakes[face, cargo].set()

    def lack_of_room(self, cargo: Cargo, more: int = 1) -> str:
        if (queue := self.config.queue).megabytes and self.store.is_nearly_full():
            return f"the store is full, at {queue.megabytes:g} MB"
        return f"the queue is at its limit of {counted(queue.limit, cargo)}" * (
            not self.store.has_room(cargo, more, queue.limit)
        )

    def _need_room(self, face: str, cargo: Cargo, more: int) -> None:
        if more and (why := self.lack_of_room(cargo, more)):
            self.counts["pushed back", face, cargo] += 1
            raise Full(why)

    def _issue(self, known: Known, event: Event, parts: dict[str, Event], log: Log, what: str) -> None:
        """A face that had a part in the last version, and has none now, gets a cancellation."""
        version = known.event.version + 1 if known.event else 0
        gone = {face: replace(each, is_cancelled=True) for face, each in known.parts.items() if not each.is_cancelled}
        gone = {face: replace(each, ends_gradually=event.ends_gradually) for face, each in gone.items()}
        expires, now = max(event.over_at, known.expires), self.clock.now()
        if expires <= now:
            what, gone, parts = f"{what}, and not passed on: it is over", {}, {}
        parts = {face: replace(each, version=version) for face, each in (gone | parts).items()}
        with self.store.transaction():
            for face, part in parts.items():
                self._send(face, Cargo.EVENT, event.id, f"{event.id}#{version}", part, expires)
            known = replace(
                known,
                event=replace(event, version=version),
                parts=parts,
                refusal="",
                is_unlisted=what.endswith(_UNLISTED),
            )
            self._keep(event.id, replace(known, until=None if expires == inf else expires))
            self.store.note(now, log.trace(f"event {event.id}, version {version}", what))
        self.counts["accepted", event.face, Cargo.EVENT] += 1
        tell(f"event {what}", id=event.id, version=version, to=list(parts))

    def vet(self, id: str, read: Read, *, answers: bool = False) -> tuple[Event, dict[str, Event], Log]:
        """Raises `Refused`. With `answers`, the first refusal is also sent back through the queue."""
        log = Log().into(f"from {id.partition('/')[0]}")
        try:
            return (event := read(log)), self.routes.of_event(event, log), log
        except Refused as refusal:
            self.refuse(id, str(refusal), log, answers=answers)
            raise

    def take_event(self, id: str, read: Read) -> None:
        """Raises `Refused` or `Full`. One that has not changed costs nothing."""
        event, parts, log = self.vet(id, read)
        known = self.known(id)
        live = {face: replace(each, version=0) for face, each in known.parts.items() if not each.is_cancelled}
        is_rerouted = live != parts and event.over_at > self.clock.now()
        if (
            not known.event
            or known.refusal
            or is_rerouted
            or replace(event, version=known.event.version) != known.event
        ):
            self._need_room(event.face, Cargo.EVENT, len(parts))
            self._issue(known, event, parts, log, "modified" if known.event else "accepted")

    def refuse(self, id: str, why: str, log: Log | None = None, *, answers: bool = False) -> None:
        """An earlier version no longer holds."""
        if self.known(id).refusal == why:
            return
        with self.store.transaction():
            self.cancel(id, "its change was refused")
            self._keep(id, replace(self.known(id), refusal=why))
            self.store.note(self.clock.now(), (log or Log()).trace(f"event {id}", f"refused: {why}"))
            if answers:
                self.tell_upstream(id, Status.REFUSED)
        self.counts["refused", id.partition("/")[0], Cargo.EVENT] += 1
        tell("event refused", logging.WARNING, id=id, why=why)

    def cancel(self, id: str, why: str, *, gradually: bool = False) -> None:
        """A full queue takes it all the same."""
        if (known := self.known(id)).is_live and known.event and known.event.over_at > self.clock.now():
            event = replace(known.event, is_cancelled=True, ends_gradually=gradually)
            self._issue(known, event, {}, Log(), f"cancelled: {why}")

    def keep_only(self, face: str, listed: Collection[str]) -> None:
        for id, known in self.events(f"{face}/", self.clock.now()).items():
            if id not in listed and known.event:
                self.cancel(id, _UNLISTED, gradually=bool(known.event.start_spread))

    def take_readings(self, face: str, sender: str, read: Callable[[], Sequence[Reading]], log: Log) -> None:
        """All or none. Raises `Refused` or `Full`. A trace is kept of a sender's first of each shape."""
        now, route = self.clock.now(), self.routes.of_reading
        try:
            readings = read()
            routed = [(each.id, route(face, each, Log() if n else log)) for n, each in enumerate(readings)]
        except Refused as refusal:
            self._refuse_readings(face, sender, str(refusal), log)
            raise
        with self.store.transaction():
            fresh = [(id, parts) for id, parts in dict(routed).items() if not self.store.has_seen(id)]
            self._need_room(face, Cargo.READING, sum(len(each) for _, parts in fresh for each in parts.values()))
            for id, parts in fresh:
                self.store.see(id, now)
                for to, key, part in ((to, *each) for to, keyed in parts.items() for each in keyed.items()):
                    self._send(to, Cargo.READING, key, id, part)
            if (readings or log.parts[0][1]) and self._is_novel(
                (sender, *sorted({name for each in readings for name in each.values}))
            ):
                self.store.note(now, log.trace(f"readings of {sender}", "accepted"))
        self.counts["accepted", face, Cargo.READING] += len(fresh)
        self.counts["repeated", face, Cargo.READING] += len(routed) - len(fresh)

    def _is_novel(self, shape: object) -> bool:
        is_novel = shape not in self._shapes and len(self._shapes) < _MOST_SHAPES
        self._shapes |= {shape} if is_novel else set()
        return is_novel

    def _refuse_readings(self, face: str, meter: str, why: str, log: Log) -> None:
        self.counts["refused", face, Cargo.READING] += 1
        if self._is_novel((meter, why)):
            tell("readings refused", logging.WARNING, meter=meter, why=why)
            with suppress(Full):
                self.store.note(self.clock.now(), log.trace(f"readings of {meter}", f"refused: {why}"))

    def tell_upstream(self, id: str, status: Status) -> None:
        if (face := self.faces.get(id.partition("/")[0])) and isinstance(face.settings, Upstream):
            opts = Status.OPTED_IN, Status.OPTED_OUT
            with self.store.transaction():  # only the last word counts, which bounds what can wait
                self.store.drop(
                    face.name, Cargo.RESPONSE, id, (f"{id} {e}" for e in (opts if status in opts else [status]))
                )
                self._send(face.name, Cargo.RESPONSE, id, f"{id} {status}", Response(id, status, self.clock.now()))

    def _is_out(self, id: str, known: Known) -> bool:
        faces = [self.faces[name] for name, part in known.parts.items() if name in self.faces and not part.is_cancelled]
        out = {each: self.store.opted_out(id, each.name) for each in faces}
        source = self.faces.get(id.partition("/")[0])
        if source and isinstance(source.settings, Upstream) and source.settings.opt_out == "any":
            return any(out.values())
        whole = [WHOLE_FACE in out[e] or len(out[e]) >= e.devices() for e in faces if e.devices() or out[e]]
        return bool(whole) and all(whole)

    def respond(self, face: str, device: str, id: str, status: Status) -> None:
        """The first device to start or to complete speaks for all. Raises `Full`."""
        if not (known := self.known(id)).is_live:
            return
        is_out = {Status.OPTED_OUT: True, Status.OPTED_IN: False}.get(status)
        with self.store.transaction():
            self.store.answer(id, face, device, status, is_out)
            if status in (Status.STARTED, Status.COMPLETED) and status not in known.told:
                self._keep(id, replace(known, told=(*known.told, status)))
                self.tell_upstream(id, status)
            elif is_out is not None and (is_out or known.is_out) and self._is_out(id, known) != known.is_out:
                self._keep(id, replace(known, is_out=not known.is_out))
                self.tell_upstream(id, Status.OPTED_IN if known.is_out else Status.OPTED_OUT)
                tell(f"event opted {'in' if known.is_out else 'out'}", id=id)
        self.counts["accepted", face, Cargo.RESPONSE] += device != WHOLE_FACE
