"""gridproof's own suites, on each face of a gateway."""

import asyncio
import itertools
import time
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest

from gridproof.adapters.lines.ends import serving_line
from gridproof.adapters.meters.cta2045 import FRAMING
from gridproof.core import registry
from gridproof.core.bench import Bench
from gridproof.core.clock import SkippingClock
from gridproof.core.operator import PythonOperator
from gridproof.core.runner import run_suite
from gridproof.core.target import Listen, Target
from gridproof.fixtures.openadr2 import samples
from gridproof.fixtures.openadr2.reference import VenOperator, VtnOperator
from gridproof.fixtures.sep2.modes import WATER_HEATER
from gridproof.fixtures.sep2.reference_server import ServerOperator
from gridproof.fixtures.sep2.site import BENCH_LFDI, CATEGORY
from gridproof.gateway.mappings.openadr_events import event_from
from gridproof.gateway.tap import lines
from gridproof.standards.openadr2 import parts
from gridproof.standards.openadr2.values import read_time
from gridproof.standards.sep2.identity import lfdi_text
from support.gateway import ONE, face, hand_in, lab_in, route, sep2_server


async def meter(lab, name):
    while True:
        if hasattr(lab, "hub"):
            hand_in(lab.hub, name, lab.now, real_power=3600)
        await lab.clock.sleep(5)


class OfVtn:
    """Events come in as they would from another face."""

    def __init__(self, lab):
        self._lab, self._events, self._numbers = lab, {}, itertools.count()
        self._theirs = VtnOperator(lab.hub.faces["vens"].vtn)
        self.opt_state, self.availability, self.resources = (
            getattr(self._theirs, each) for each in ("opt_state", "availability", "resources")
        )

    def _put(self, id, event):
        self._events[id] = event
        self._lab.hub.take_event(id, lambda log: event_from(id, event, log))
        return id

    async def create_event(self, ven_id, start, durations, values, signal="SIMPLE", **more):
        event = samples.event("", read_time(start)[0], durations, values, signal)
        event.priority, event.target = more.get("priority"), parts.Target(resource_ids=more.get("resource_ids", []))
        event.period.ramp_up, event.period.start_after = more.get("ramp_up"), more.get("start_after")
        if "device_class" in more:
            event.signals[0].target = parts.Target(device_classes=[more["device_class"]])
        return self._put(f"up/{next(self._numbers)}", event)

    async def modify_event(self, ven_id, event_id, values):
        event = self._events[event_id]
        intervals = samples.intervals([each.duration for each in event.signals[0].intervals], values)
        self._put(event_id, replace(event, signals=[replace(event.signals[0], intervals=intervals)]))

    async def cancel_event(self, ven_id, event_id):
        self._lab.hub.cancel(event_id, "by the test")


@asynccontextmanager
async def as_vtn(lab, secured):
    _, hook = await lab.hook()
    vens = face("vens", "openadr-vtn", share=1, poll_period=1, **secured)
    hub = await lab.start(
        face("up", "services", path="none.xml"), vens, hook, route("up", "vens"), route("vens", "hook")
    )
    yield hub.faces["vens"].address, OfVtn(lab), {}


class OfVen(VenOperator):
    """What it holds is asked of the VEN, which the reference has too."""

    use_profile = break_report = request_report = cancel_report = unresolvable_signal = None

    def __init__(self, lab, hook, secured):
        self._lab, self._hook, self._secured, self._clock = lab, hook, secured, lab.clock

    async def connect(self, url, **_):
        keys = {"resources": samples.RESOURCES, "market_contexts": [samples.MARKET], "period": 1, **self._secured}
        up, source = face("up", "openadr-ven", url=url, **keys), face("meter", "meter", address="/none?meter=p1")
        hub = await self._lab.start(up, self._hook, source, route("up", "hook"), route("meter", "up"))
        self._ven = hub.faces["up"].ven
        hand_in(hub, "meter", self._lab.now, real_power=3600)
        self._ven.source._look()


@asynccontextmanager
async def as_ven(lab, secured):
    yield None, OfVen(lab, (await lab.hook())[1], secured), {}


class OfServer(ServerOperator):
    """Programs with defaults and groups are beyond the neutral model, so they are put straight into the server."""

    def __init__(self, lab):
        super().__init__(lab.hub.faces["devices"].server, None)


@asynccontextmanager
async def as_server(lab, secured):
    _, hook = await lab.hook()
    devices, up = face("devices", "sep2-server", **secured), face("up", "services", path="none.xml")
    hub = await lab.start(up, devices, hook, route("up", "devices"), route("devices", "hook"))
    yield hub.faces["devices"].address, OfServer(lab), {}


class OfClient:
    """What is in effect is asked of a device behind the gateway, so each control has been translated twice."""

    def __init__(self, lab, secured, below, category):
        self._lab, self._below, self._device = lab, below, None
        self._keys = (secured or {"lfdi": lfdi_text(BENCH_LFDI)}) | {"category": category}
        self._keys["rating"] = {"watts": 50_000, "modes_supported": 2**27 - 1}

    async def connect(self, url, pin=None, **_):
        up = face("up", "sep2-client", url=url, **self._keys, **({"pin": pin} if pin else {}))
        if "devices" in (await self._lab.start(up, *self._below)).faces and not self._device:
            self._device = await self._lab.client(category=CATEGORY)

    async def controls(self, lfdi):
        return self._device.controls(ONE)

    async def price(self, lfdi):
        return (price := self._device.price(ONE)) and float(price)

    async def override(self, lfdi):
        self._device.override(ONE)


@asynccontextmanager
async def as_client(lab, secured):
    below = sep2_server(poll_rate=4), face("meter", "meter", address="/none?meter=p1")
    operator = OfClient(lab, secured, [*below, route("up", "devices"), route("meter", "up")], CATEGORY)
    yield None, operator, {"category": CATEGORY, "poll_rate": 4, "longest_wait": 60, "reports_within": 30}


@asynccontextmanager
async def as_dcm(lab, secured):
    """Two simulated ports, joined: one for the suite, and one for the gateway."""
    ends = asyncio.Queue()

    async def hold(line):
        ends.put_nowait(line)
        await asyncio.Event().wait()

    async def join():
        await lines.relay(await ends.get(), await ends.get(), lambda _: None)

    async with (
        serving_line(hold, FRAMING, Listen(), lab.clock) as theirs,
        serving_line(hold, FRAMING, Listen(), lab.clock) as ours,
    ):
        joining = asyncio.create_task(join())
        below = face("heater", "cta2045", port=ours, every=2), route("up", "heater"), route("heater", "up")
        yield theirs, OfClient(lab, secured, below, WATER_HEATER), {"poll_rate": 4, "longest_wait": 40}
        joining.cancel()


async def judged(folder, name, device, keyword):
    suite = registry.load("suite", name)
    async with lab_in(folder, SkippingClock(time.time())) as lab:
        with suite.rehearsal(["security.", "tls."] * (keyword in ("security", "tls"))) as options:
            secured = {each: options[each] for each in ("pki", "signed") if each in options}
            async with device(lab, secured) as (address, operator, more):
                feeding = asyncio.create_task(meter(lab, "meter")) if device in (as_ven, as_client) else None
                bench = Bench(
                    target=address and Target(address.partition(":")[0], address),
                    listen=Listen() if suite.listens or suite.also_listens else None,
                    operator=PythonOperator(operator),
                    options={**more, **options},
                    seed=1,
                    clock=lab.clock,
                    announce=lambda _: None,
                )
                try:
                    return await run_suite(suite, bench, keyword)
                finally:
                    if feeding:
                        feeding.cancel()


@pytest.mark.parametrize(
    ("name", "device", "keyword", "least"),
    [
        ("openadr2-vtn", as_vtn, "not security", 100),
        ("openadr2-vtn", as_vtn, "security", 6),
        ("openadr2-ven", as_ven, "not security", 103),
        ("openadr2-ven", as_ven, "security", 5),
        ("sep2-server", as_server, "not tls", 105),
        ("sep2-server", as_server, "tls", 11),
        ("sep2-client", as_client, "not tls", 98),
        ("sep2-client", as_client, "tls", 10),
        ("dcm", as_dcm, "", 16),
    ],
)
def test_a_face_passes(tmp_path, name, device, keyword, least):
    result = asyncio.run(judged(tmp_path, name, device, keyword))
    wrong = {e.id: e.findings[:1] or e.reason for e in result.cases if e.verdict not in ("pass", "skip")}
    assert (wrong, result.incomplete) == ({}, "")
    assert result.summary["pass"] >= least
