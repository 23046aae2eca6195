"""How a gateway is doing, for a probe, for Prometheus and for a person. Nothing here changes anything."""

from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from ssl import SSLContext

from aiohttp import web

from gridproof.adapters.http_server import guarded, server_context, serving
from gridproof.core.trace import Trace
from gridproof.gateway.config import Listener
from gridproof.gateway.faces.face import secret
from gridproof.gateway.hub import Hub, Known
from gridproof.gateway.model import Cargo
from gridproof.gateway.store import Parcel

_SHOWN, _RECENT = 50, 3600
_COUNTERS = {
    "accepted": "Messages that were stored",
    "refused": "Messages that could not be expressed",
    "repeated": "Readings that had come before",
    "pushed back": "Times that a full queue took nothing",
    "delivered": "Messages that were delivered",
    "retried": "Deliveries that failed, and will be tried again",
    "dead": "Messages that became dead letters",
}


@dataclass(frozen=True)
class Snapshot:
    time: float
    troubles: dict[str, str]
    faces: list[dict[str, str | int]]
    events: list[tuple[str, Known, dict[str, int]]]
    dead: list[Parcel]
    traces: list[tuple[float, Trace]]


def troubles(hub: Hub) -> dict[str, str]:
    found = {f"faces.{name}": each.trouble for name, each in hub.faces.items()} | {"store": hub.store.trouble}
    found["queue"] = hub.lack_of_room(Cargo.EVENT) or hub.lack_of_room(Cargo.READING)
    return {part: why for part, why in found.items() if why}


def snapshot(hub: Hub) -> Snapshot:
    depths, now = hub.store.depths(), hub.clock.now()
    faces: list[dict[str, str | int]] = [
        {"name": name, "kind": face.settings.kind, "address": face.address, "trouble": face.trouble}
        | {what: sum(hub.counts[what, name, cargo] for cargo in Cargo) for what in ("accepted", "refused", "delivered")}
        | {what: sum(depths.get((name, each, what == "dead"), 0) for each in Cargo) for what in ("waiting", "dead")}
        for name, face in hub.faces.items()
    ]
    known = sorted(
        hub.events(since=now - _RECENT).items(), key=lambda each: each[1].event.start if each[1].event else now
    )
    events = [(id, each, dict(hub.store.answers(id))) for id, each in known[:_SHOWN]]
    return Snapshot(now, troubles(hub), faces, events, hub.store.dead(_SHOWN), hub.store.traces(_SHOWN))


def metrics(hub: Hub) -> Iterator[str]:
    def family(name: str, kind: str, meaning: str, values: dict[tuple[str, ...], int]) -> Iterator[str]:
        name = f"gridproof_gateway_{name.replace(' ', '_')}"
        yield f"# HELP {name} {meaning}.\n# TYPE {name} {kind}\n"
        for labels, value in sorted(values.items()):
            named = ",".join(f'{label}="{each}"' for label, each in zip(("face", "cargo"), labels, strict=False))
            yield f"{name}{named and f'{{{named}}}'} {value}\n"

    for what, meaning in _COUNTERS.items():
        yield from family(
            f"{what}_total", "counter", meaning, {k[1:]: n for k, n in hub.counts.items() if k[0] == what}
        )
    depths = hub.store.depths()
    lanes = {(name, str(cargo)) for name, face in hub.faces.items() for cargo in face.settings.takes}
    lanes |= {each[:2] for each in depths}
    for name, meaning, is_dead in (("waiting", "Messages in the queue", False), ("dead_letters", "Dead letters", True)):
        yield from family(name, "gauge", meaning, {each: depths.get((*each, is_dead), 0) for each in lanes})
    well: dict[tuple[str, ...], int] = {(name,): int(not each.trouble) for name, each in hub.faces.items()}
    yield from family("face_up", "gauge", "Whether a face is without trouble", well)
    yield from family("store_up", "gauge", "Whether the last write was stored", {(): int(not hub.store.trouble)})


def guard_of(given: Listener, folder: Path) -> tuple[str, SSLContext | None]:
    """Its token, and its TLS."""
    files = given.cert_file and (folder / given.cert_file, folder / (given.key_file or given.cert_file))
    return secret(given.token_env), server_context(*files) if files else None


@asynccontextmanager
async def monitoring(hub: Hub, given: Listener, page: Callable[[Snapshot], str]) -> AsyncIterator[str]:
    async def show(_: web.Request) -> web.Response:
        return web.Response(text=page(snapshot(hub)), content_type="text/html", headers={"Cache-Control": "no-store"})

    async def health(_: web.Request) -> web.Response:
        found = troubles(hub)
        return web.json_response({"healthy": not found, "troubles": found}, status=503 if found else 200)

    async def measure(_: web.Request) -> web.Response:
        return web.Response(text="".join(metrics(hub)), headers={"Content-Type": "text/plain; version=0.0.4"})

    token, tls = guard_of(given, hub.folder)
    application = web.Application(middlewares=guarded(token))
    application.add_routes([web.get("/", show), web.get("/health", health), web.get("/metrics", measure)])
    async with serving(application, given.listen, tls) as url:
        yield url
