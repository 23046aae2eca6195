"""A suite of one case, with its reference device and a fault."""

from contextlib import asynccontextmanager

from aiohttp import web

from gridproof.adapters.http_server import serving
from gridproof.adapters.transport import open_transport
from gridproof.core.device import Fault, ReferenceDevice, Running
from gridproof.core.requirement import Requirement
from gridproof.core.suite import Suite
from gridproof.core.target import Target


class Echo:
    async def handle(self, request):
        return web.Response(body=await request.read())

    @asynccontextmanager
    async def start(self, listen, clock):
        application = web.Application()
        application.router.add_post("/", self.handle)
        async with serving(application, listen) as url:
            yield Running(Target("http", url))


class DropsLastByte(Echo):
    """The last byte is lost."""

    async def handle(self, request):
        return web.Response(body=(await request.read())[:-1])


DROPS = Fault.of(DropsLastByte)
device = ReferenceDevice("echo", "Repeats what it is sent", Echo, (DROPS,))
suite = Suite(name="echo", title="An echo service", connect=open_transport, device=device)


@suite.case("echo.whole", Requirement("Echo 1.0", "2.1", "The answer is the request."), catches=DROPS)
async def whole(target, check):
    """A request comes back whole."""
    sent = check.random.randbytes(8)
    check.equal((await target.exchange(sent, "application/octet-stream")).hex(), sent.hex(), at="body")
