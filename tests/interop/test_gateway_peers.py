"""Other people's programs at both ends of a gateway."""

import asyncio
import runpy
import sys
import time
from datetime import UTC, datetime

import aiohttp

from gridproof.adapters.sep2.tls import Credentials
from gridproof.core.clock import RealClock
from gridproof.fixtures.sep2.pki import sep2_certificates
from gridproof.standards.sep2.identity import lfdi_text
from support import outside
from support.gateway import face, lab_in, route, sep2_server
from support.servers import free_address, process

EXAMPLES = outside.ROOT / "docs/examples"


def test_an_event_of_openleadr_reaches_py20305_and_so_does_its_cancellation(tmp_path, monkeypatch):
    outside.package("py20305")
    monkeypatch.chdir(tmp_path)  # it keeps a history in the current folder
    for each in sep2_certificates():
        each.write(tmp_path)
    lfdi, client = (
        Credentials.of(tmp_path, "client").lfdi,
        runpy.run_path(str(EXAMPLES / "py20305_client.py"))["Operator"](),
    )

    async def operate(action, **details):
        request = {"action": action, "text": "", "details": {"ven_id": "ven-gridproof", **details}}
        async with aiohttp.request("POST", f"{vtn}/operator", json=request) as reply:
            return (await reply.json())["answer"]

    async def comes(modes):
        deadline = time.monotonic() + 60
        while (found := await client.controls(lfdi_text(lfdi))) != modes:
            assert time.monotonic() < deadline, found
            await asyncio.sleep(0.2)

    async def run():
        async with lab_in(tmp_path, RealClock()) as lab:
            hook, out = await lab.hook()
            start = datetime.now(UTC).isoformat()
            id = await operate("create_event", start=start, durations=[3600], values=[-2500], signal="LOAD_DISPATCH")
            faces = face("up", "openadr-ven", url=vtn), sep2_server(clients=[lfdi], pki=".", poll_rate=1), out
            hub = await lab.start(*faces, route("up", "devices"), route("devices", "hook"))
            await client.connect(hub.faces["devices"].address, 111115, [], str(tmp_path))
            try:
                await comes({"opModTargetW": {"multiplier": 0, "value": 2500}})
                assert await operate("opt_state", event_id=id) == "optIn"
                await operate("cancel_event", event_id=id)
                await comes({})
                await lab.until(lambda: any("real_power_max" in each["values"] for each in hook.of("reading")), 30)
                assert not [key for key in hub.counts if key[0] == "refused"], [e for _, e in hub.store.traces(20)]
            finally:
                await client.stop()

    with process(sys.executable, EXAMPLES / "openleadr_vtn.py", "--port", free_address().rpartition(":")[2]) as vtn:
        asyncio.run(run())
