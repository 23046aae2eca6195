"""Gateways in this process, on a clock that skips ahead, and the parties around them."""

import asyncio
import json
import time
import tomllib
from contextlib import AsyncExitStack, asynccontextmanager
from decimal import Decimal
from pathlib import Path

from gridproof.adapters.exchanges import answering
from gridproof.adapters.openadr2.ven import Ven, VenSettings
from gridproof.adapters.sep2.client import Client, ClientSettings
from gridproof.adapters.sep2.server import Server
from gridproof.adapters.sep2.store import Store
from gridproof.adapters.sep2.utility import Group, Utility
from gridproof.core.clock import SkippingClock
from gridproof.core.target import Listen
from gridproof.fixtures.gateway import HeadEnd
from gridproof.gateway.config import config_of
from gridproof.gateway.model import Reading
from gridproof.gateway.service import running
from gridproof.gateway.tracing import Log
from gridproof.standards.sep2.identity import lfdi_text
from support.servers import free_address

ONE, TWO, OWN = (int(each * 40, 16) for each in "ABC")


def face(name, kind, **keys):
    def value(each):
        if isinstance(each, dict):
            return "{" + ", ".join(f"{json.dumps(str(n))} = {value(v)}" for n, v in each.items()) + "}"
        return json.dumps(each, default=str)

    return "\n".join([f"[faces.{name}]", *(f"{n} = {value(v)}" for n, v in {"kind": kind, **keys}.items())]) + "\n"


def route(source, *to, more=""):
    return f'[[routes]]\nfrom = "{source}"\nto = {json.dumps(to)}\n{more}\n'


def sep2_server(name="devices", clients=(ONE,), **keys):
    names = {f"device{n}": lfdi_text(each) for n, each in enumerate(clients, 1)}
    return face(name, "sep2-server", **{"listen": free_address(), "clients": names, "poll_rate": 5} | keys)


def hand_in(hub, name, start, end=None, meter=None, **values):
    """A reading, as from that face."""
    reading = Reading(meter or name, start, end or start, {n: Decimal(str(each)) for n, each in values.items()})
    hub.take_readings(name, reading.meter, lambda: [reading], Log().into("a test"))


class Hook:
    """A webhook's other end. `status` is given each request's messages."""

    def __init__(self):
        self.taken, self.tries, self.status = [], [], lambda _: 200

    def handle(self, call, _):
        messages = json.loads(call.request.body)["messages"]
        self.tries.append(call.time)
        call.status, self.headers = self.status(messages), call.request.headers
        self.taken += messages * (call.status == 200)

    def of(self, cargo):
        return [each[cargo] for each in self.taken if cargo in each]


class Lab:
    def __init__(self, folder, clock):
        self.folder, self.clock, self.stack, self._gateway = Path(folder), clock, AsyncExitStack(), AsyncExitStack()

    @property
    def now(self):
        return int(self.clock.now())

    async def start(self, *parts):
        """Without parts, it starts again as it was."""
        await self.stop()
        self.text = "\n".join(parts) if parts else self.text
        (self.folder / "gateway.toml").write_text(self.text)
        config = config_of(tomllib.loads(self.text), "gateway.toml")
        self.hub = await self._gateway.enter_async_context(running(config, self.folder, self.clock))
        return self.hub

    async def stop(self):
        await self._gateway.aclose()

    async def until(self, ready, seconds=120):
        deadline = self.clock.now() + seconds
        while not (found := ready()):
            assert self.clock.now() < deadline, {name: each.trouble for name, each in self.hub.faces.items()}
            await self.clock.sleep(0.5)
        return found

    async def till(self, time):
        await self.clock.sleep(time - self.clock.now())

    async def vtn(self, **keys):
        """Gives it, and the face for it, which is called up."""
        vtn = HeadEnd(self.clock)
        vtn.poll_period = 5
        return vtn, face("up", "openadr-ven", url=await self.stack.enter_async_context(vtn.serving(Listen())), **keys)

    async def member(self, vtn):
        return (await self.until(lambda: list(vtn.members.values())))[0]

    async def utility(self, **keys):
        utility = Utility(Store(), poll_rate=5)
        utility.open(self.now, 1)
        utility.register(OWN, self.now)
        url = await self.stack.enter_async_context(Server(utility, self.clock).serving(Listen())) + "/dcap"
        return utility, face("up", "sep2-client", url=url, lfdi=lfdi_text(OWN), **keys)

    def publish(self, utility, *programs):
        utility.assign(OWN, [Group("all", [utility.publish(each, self.now) for each in programs])])

    async def hook(self):
        hook = Hook()
        url = await self.stack.enter_async_context(answering(hook.handle, Listen(), self.clock))
        return hook, face("hook", "webhook", url=url)

    async def client(self, lfdi=ONE, credentials=None, **keys):
        client = Client(ClientSettings(self.hub.faces["devices"].address, lfdi, **keys), self.clock, credentials)
        await self.stack.enter_async_context(client.connected())
        return client

    async def ven(self, name="one", kind=Ven, credentials=None, **keys):
        ven = kind(VenSettings(vtn_url=self.hub.faces["vens"].address, name=name, **keys), self.clock, credentials)
        await self.stack.enter_async_context(ven.connected())
        return ven


@asynccontextmanager
async def lab_in(folder, clock=None):
    lab = Lab(folder, clock or SkippingClock(int(time.time())))
    async with lab.stack:
        try:
            yield lab
        finally:
            await lab.stop()


def in_a_lab(test):
    """Makes a test of a coroutine that takes a `Lab`. No defect may be logged meanwhile."""

    def run(tmp_path, caplog):
        async def work():
            async with lab_in(tmp_path) as lab:
                await test(lab)

        asyncio.run(work())
        assert not [each.exc_text for each in caplog.records if each.levelname == "ERROR"]

    run.__doc__ = test.__doc__
    return run


def responses(utility):
    return [each["status"] for each in utility.store.items("/rsps/1/rsp")]
