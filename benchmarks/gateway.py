"""The gateway beside a bare relay, a fan-out, and a soak. Run: python benchmarks/gateway.py [SECONDS OF SOAK]"""

import asyncio
import itertools
import re
import sqlite3
import subprocess
import sys
import time
from contextlib import asynccontextmanager
from pathlib import Path
from statistics import median, quantiles
from tempfile import TemporaryDirectory

import aiohttp
from aiohttp import web
from measure import GRIDPROOF, header, row

from gridproof.adapters.http_server import serving
from gridproof.core.target import Listen
from gridproof.standards.grid.services import Service, services_text
from gridproof.standards.openadr2 import messages as m
from gridproof.standards.openadr2 import parts as p
from gridproof.standards.openadr2.encoding import encode
from gridproof.standards.sep2 import codec
from gridproof.standards.sep2.resources import make

SENDERS, SECONDS, ROUNDS, PACED, VENS, POLL = 16, 5, 5, 200, 1000, 1
SEP2, NUMBERS = {"Content-Type": "application/sep+xml"}, itertools.count(1)
_READING = make(
    "MirrorMeterReading", mRID=2, Reading={"timePeriod": {"start": 1_800_000_000, "duration": 0}, "value": 7}
)
READING = codec.encode(_READING).replace(b">7<", b">%d<")


async def bare(hook):
    """It commits each body before it answers, posts them on in batches, and then deletes them. It reads nothing."""
    store, wake = sqlite3.connect("bare.db", isolation_level=None), asyncio.Event()
    store.executescript(
        "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; CREATE TABLE queue (n INTEGER PRIMARY KEY, body)"
    )

    async def take(request):
        store.execute("INSERT INTO queue (body) VALUES (?)", (await request.read(),))
        wake.set()
        return web.Response(status=201, headers={"Location": "/mup/1"})

    (application := web.Application()).router.add_post("/{path:.*}", take)
    async with serving(application, Listen()) as url, aiohttp.ClientSession() as client:
        print("devices", url + "dcap", flush=True)
        while await wake.wait():
            wake.clear()
            while rows := store.execute("SELECT n, body FROM queue ORDER BY n LIMIT 200").fetchall():
                async with client.post(hook, data=b"".join(body for _, body in rows)):
                    store.execute("DELETE FROM queue WHERE n <= ?", rows[-1][:1])


@asynccontextmanager
async def relay(config, hook=None):
    """A gateway so configured, or else the bare relay. Gives its process, its folder and its first address."""
    with TemporaryDirectory() as folder:
        Path(folder, "gateway.toml").write_text(config or "")
        Path(folder, "services.xml").write_text(services_text([]))
        command = (
            [*GRIDPROOF, "gateway", "run"] if config else [sys.executable, Path(__file__).absolute(), "--bare", hook]
        )
        with subprocess.Popen(
            command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        ) as child:
            try:
                yield child, Path(folder), child.stdout.readline().split()[1]
            finally:
                child.kill()


def megabytes(child):
    return int(re.search(r"VmRSS:\s+(\d+)", Path(f"/proc/{child.pid}/status").read_text())[1]) / 1024


async def readings(is_bare, seconds, rate=None):
    """Readings a second that arrived, the seconds that each took, and the megabytes at each tenth of the run."""
    sent, taken, sizes = {}, [], []

    async def arrive(request):
        now, numbers = time.perf_counter(), re.findall(rb'(?:<value>|"real_power":")(\d+)', await request.read())
        taken.extend(now - sent.pop(int(each)) for each in numbers)
        return web.Response()

    async def send(client, base, number, end):
        parts = {"roleFlags": 1, "serviceCategoryKind": 0, "status": 1, "deviceLFDI": number + 1}
        mirror = make(
            "MirrorUsagePoint",
            mRID=1,
            MirrorMeterReading=[make("MirrorMeterReading", mRID=2, ReadingType={"uom": 38})],
            **parts,
        )
        async with client.post(f"{base}/mup", data=codec.encode(mirror), headers=SEP2) as reply:
            url, due = base + reply.headers["Location"], time.perf_counter() + (number / rate if rate else 0)
        while time.perf_counter() < end:
            if rate:
                await asyncio.sleep((due := due + SENDERS / rate) - time.perf_counter())
            sent[value := next(NUMBERS)] = time.perf_counter()
            async with client.post(url, data=READING % value, headers=SEP2, raise_for_status=True):
                pass

    (application := web.Application()).router.add_post("/", arrive)
    async with serving(application, Listen()) as hook, aiohttp.ClientSession() as client:
        config = f'faces.devices.kind = "sep2-server"\nfaces.hook = {{kind = "webhook", url = "{hook}"}}\n'
        async with relay(None if is_bare else config + 'routes = [{from = "devices", to = "hook"}]', hook) as (
            child,
            _,
            url,
        ):
            began = time.perf_counter()
            senders = asyncio.gather(
                *(send(client, url.removesuffix("/dcap"), n, began + seconds) for n in range(SENDERS))
            )
            for _ in range(10):
                await asyncio.sleep(seconds / 10)
                sizes.append(megabytes(child))
            await senders
            async with asyncio.timeout(60):
                while sent:
                    await asyncio.sleep(0.01)
            return len(taken) / (time.perf_counter() - began), taken, sizes


async def beside_bare():
    found = {True: [], False: []}
    for _, is_bare in itertools.product(range(ROUNDS), found):
        rate, paced = (await readings(is_bare, SECONDS))[0], (await readings(is_bare, SECONDS, PACED))[1]
        found[is_bare].append((rate, 1000 * median(paced), 1000 * quantiles(paced, n=100)[-1]))
    header("Relay", "Readings a second", "× bare", f"Median at {PACED} a second, ms", "99th percentile, ms")
    theirs, ours = ([median(each) for each in zip(*rounds, strict=True)] for rounds in found.values())
    for name, (rate, middle, worst) in (("bare aiohttp and SQLite", theirs), ("gridproof", ours)):
        row(name, f"{rate:,.0f}", f"{rate / theirs[0]:.2f}", f"{middle:.1f}", f"{worst:.1f}")


async def fan_out():
    """Each VEN polls once a second, and answers the event."""
    ready, answered = [], []

    async def ven(client, url, number):
        async def post(message):
            async with client.post(
                f"{url}/{m.SERVICE_OF[type(message)]}",
                data=encode(message),
                headers={"Content-Type": "application/xml"},
            ) as reply:
                return await reply.text()

        await post(m.CreatePartyRegistration("r", None, id := f"ven{number}", ven_name=id, pulls=True))
        ready.append(id)
        await asyncio.sleep(POLL * number / VENS)
        while "oadrDistributeEvent" not in (text := await post(m.Poll(id))):
            await asyncio.sleep(POLL)
        answer = p.EventResponse(
            200, None, re.findall("requestID>([^<]+)<", text)[-1], re.findall("eventID>([^<]+)<", text)[0], 0, p.OPT_IN
        )
        assert ">200<" in await post(m.CreatedEvent(p.Outcome(), [answer], id))
        answered.append(time.perf_counter())

    faces = 'faces.vens = {kind = "openadr-vtn", share = 0.001}\n'
    faces += 'faces.up = {kind = "services", path = "services.xml", every = 0.05}\n'
    async with (
        relay(faces + 'routes = [{from = "up", to = "vens"}]') as (child, folder, url),
        aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=200)) as client,
    ):
        vens = asyncio.gather(*(ven(client, url, n) for n in range(VENS)))
        while len(ready) < VENS and not vens.done():
            await asyncio.sleep(0.1)
        await asyncio.sleep(3 * POLL)
        (folder / "new.xml").write_text(services_text([Service("peak", "demand", 0, int(time.time()), 60, 600, 10**6)]))
        (folder / "new.xml").replace(folder / "services.xml")
        began = time.perf_counter()
        await asyncio.wait_for(vens, 120)
        header("VENs", "Answers stored", "Half, s", "All, s", "All ÷ the poll period", "MB")
        middle, last = median(answered) - began, max(answered) - began
        row(
            f"{VENS:,}",
            f"{len(answered):,}",
            f"{middle:.2f}",
            f"{last:.2f}",
            f"{last / POLL:.2f}",
            f"{megabytes(child):.0f}",
        )


async def soak(seconds):
    _, taken, sizes = await readings(False, seconds, 2 * PACED)
    header("Seconds", "Readings", "MB after a tenth of the run", "MB at its end ÷ that")
    row(f"{seconds:g}", f"{len(taken):,}", f"{sizes[0]:.0f}", f"{sizes[-1] / sizes[0]:.2f}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--bare"]:
        asyncio.run(bare(sys.argv[2]))
    for part in (beside_bare(), fan_out(), soak(float(sys.argv[1]) if sys.argv[1:] else 600)):
        asyncio.run(part)
