"""Who may listen where, who may see what, and the status endpoints."""

import asyncio
import os
from unittest.mock import patch

import aiohttp
from playwright.sync_api import sync_playwright

from gridproof.adapters.certificates import certificates_in
from gridproof.adapters.openadr2 import tls as openadr_tls
from gridproof.adapters.sep2.tls import Credentials
from gridproof.core.clock import RealClock, in_flight
from gridproof.fixtures.openadr2 import samples
from gridproof.fixtures.pki import openadr2_certificates
from gridproof.fixtures.sep2.pki import sep2_certificates
from gridproof.gateway.config import Listener
from gridproof.gateway.mappings.openadr_events import event_from
from gridproof.gateway.monitor import monitoring
from gridproof.reports.gateway import status_html
from gridproof.standards.openadr2 import messages as m
from gridproof.standards.openadr2 import parts as p
from gridproof.standards.openadr2.catalogue import Party
from gridproof.standards.openadr2.certificates import fingerprint
from gridproof.standards.sep2.resources import make
from support import outside
from support.gateway import face, hand_in, in_a_lab, lab_in, route, sep2_server
from support.servers import free_address

UP = face("up", "services", path="none.xml")


def take(hub, id, *arguments, **keys):
    hub.take_event(f"up/{id}", lambda log: event_from(f"up/{id}", samples.event(id, *arguments, **keys), log))


@in_a_lab
async def test_one_2030_5_client_cannot_read_or_act_as_another(lab):
    for each in sep2_certificates():
        each.write(lab.folder)
    one, two, stranger = (Credentials.of(lab.folder, each) for each in ("client", "client-second", "server"))
    _, out = await lab.hook()
    await lab.start(out, sep2_server(clients=(one.lfdi, two.lfdi), pki="."), route("devices", "hook"))
    first, second, third = [(await lab.client(each.lfdi, each)).browser for each in (one, two, stranger)]
    mirror = make("MirrorUsagePoint", mRID=1, roleFlags=1, serviceCategoryKind=0, status=1, deviceLFDI=one.lfdi)
    href = (await first.send("POST", "/mup", mirror)).reply.headers["location"]
    await lab.start()
    assert [each["lFDI"] for each in (await second.get("/edev", "EndDeviceList")).items] == [two.lfdi]
    reading = make("MirrorMeterReading", mRID=2, Reading={"value": 1}, ReadingType={"uom": 38})
    response = make("DrResponse", endDeviceLFDI=one.lfdi, status=4, subject=1)
    requests = (
        ("GET", href),
        ("POST", href, reading),
        ("DELETE", href),
        ("POST", "/mup", mirror),
        ("POST", "/rsps/1/rsp", response),
    )
    assert [(await second.request(*each)).status for each in requests] == [404, 404, 404, 403, 403]
    assert [(await each.request("GET", "/dcap")).status for each in (first, third)] == [200, 403]
    assert (await first.request("POST", href, reading)).status == 201


@in_a_lab
async def test_one_ven_cannot_read_or_act_as_another(lab):
    for each in openadr2_certificates():
        each.write(lab.folder)
    both = openadr_tls.Credentials.of(lab.folder, Party.VEN)
    one, two = (openadr_tls.Credentials(both.authority, (each,)) for each in both.identities)
    marks = {
        name: fingerprint(certificates_in(e.identities[0].certificate)[0]) for name, e in (("one", one), ("two", two))
    }
    vens = {"listen": free_address(), "pki": ".", "poll_period": 5}
    take(
        await lab.start(UP, face("vens", "openadr-vtn", clients=marks, **vens), route("up", "vens")),
        "a",
        lab.now + 9000,
    )
    first, second = await lab.ven("same", credentials=one), await lab.ven("same", credentials=two)
    await lab.until(lambda: first.diary.held and second.diary.held)
    hub = await lab.start()
    opt = m.CreatedEvent(p.Outcome(), [p.EventResponse(200, None, "r", "up/a", 0, p.OPT_OUT)], first.id)
    claim = m.CreatePartyRegistration("r", None, first.id, pulls=True)
    base = m.base_of(hub.faces["vens"].address)
    assert [(await second.post(base, each)).code for each in (m.RequestEvent("r", first.id), opt, claim)] == [463] * 3
    assert hub.store.opted_out("up/a", "vens") == set()
    await lab.start(UP, face("vens", "openadr-vtn", clients={"one": marks["one"]}, **vens), route("up", "vens"))
    await lab.until(lambda: not second.registration_id)
    assert [(await e.post(base, m.RequestEvent("r", e.id or ""))).code for e in (first, second)] == [200, 463]


@in_a_lab
async def test_a_ven_is_pushed_to_only_at_a_host_that_is_allowed(lab):
    vtn = (
        (await lab.start(UP, face("vens", "openadr-vtn", push_hosts=["ven.invalid"]), route("up", "vens")))
        .faces["vens"]
        .vtn
    )
    asks = [
        m.CreatePartyRegistration(address=f"http://{host}/", pulls=False) for host in ("ven.invalid", "other.invalid")
    ]
    assert [vtn.admits(each, None) for each in asks] == [True, False]


@in_a_lab
async def test_a_token_guards_the_status_and_the_bus_and_goes_to_the_webhook(lab):
    hook, out = await lab.hook()
    with patch.dict(os.environ, TOKEN="s3cret"):
        hub = await lab.start(
            UP, out + 'token_env = "TOKEN"', face("bus", "bus", token_env="TOKEN"), route("up", "hook", "bus")
        )
        url = await lab.stack.enter_async_context(monitoring(hub, Listener(token_env="TOKEN"), status_html))
    take(hub, "a", lab.now + 600)
    await lab.until(lambda: hook.taken)

    async def ask(address, authorization=None, method="GET"):
        with in_flight(lab.clock):
            async with aiohttp.request(
                method, address, headers={"Authorization": authorization} if authorization else {}
            ) as reply:
                return reply.status, await reply.text()

    for each in (url, url + "health", url + "metrics", hub.faces["bus"].address + "openadr"):
        assert [(await ask(each, given))[0] for given in (None, "Bearer wrong", "Basic !")] == [401] * 3
    assert (await ask(url, "Basic eDpzM2NyZXQ="))[0] == 200
    assert (await ask(url, "Bearer s3cret", "POST"))[0] == 405
    assert (
        'gridproof_gateway_delivered_total{face="hook",cargo="event"} 1\n'
        in (await ask(url + "metrics", "Bearer s3cret"))[1]
    )
    assert hook.headers["authorization"] == "Bearer s3cret" and "s3cret" not in (await ask(url, "Bearer s3cret"))[1]


def test_the_status_page_in_chromium(tmp_path):
    chromium, markup = outside.chromium(), "<img src=x onerror=document.title=1>"

    def look(url):
        with sync_playwright() as driver:
            page, asked = driver.chromium.launch(executable_path=chromium).new_page(), []
            page.on("request", lambda request: asked.append(request.url))
            page.on("console", lambda message: asked.append(message.text))
            page.goto(url)
            assert page.inner_text("#health") == "in trouble"
            assert page.locator("#faces tr", has_text="webhook").locator("td").all_inner_texts()[3:] == [
                "0",
                "0",
                "0",
                "0",
                "2",
            ]
            assert markup in page.inner_text("#events") and "HTTP 422" in page.inner_text("#dead")
            assert not page.get_by_text("3500 for 60 s").is_visible()
            page.locator("summary", has_text="event").click()
            assert page.get_by_text("3500 for 60 s").is_visible()
            assert (asked, page.locator("img, form, button").count()) == ([url], 0)

    async def serve():
        async with lab_in(tmp_path, RealClock()) as lab:
            hook, out = await lab.hook()
            hook.status = lambda _: 422
            hub = await lab.start(
                UP, out, face("m", "meter", address="/none?meter=p1"), route("up", "hook"), route("m", "hook")
            )
            take(hub, markup, lab.now + 600, [60], [3.5], "LOAD_DISPATCH")
            hand_in(hub, "m", lab.now, real_power=1)
            await lab.until(lambda: len(hub.store.dead()) == 2)
            async with monitoring(hub, Listener(), status_html) as url:
                await asyncio.to_thread(look, url)

    asyncio.run(serve())
