import asyncio
import json
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from gridproof.adapters.grid.openadr_link import openadr_link
from gridproof.adapters.openadr2.ven import Ven, VenSettings
from gridproof.core.clock import SkippingClock
from gridproof.core.selftest import run_against_device, selftest
from gridproof.core.target import Listen
from gridproof.fixtures.grid.derms import Derms
from gridproof.fixtures.grid.planning import Order, Planner
from gridproof.standards.grid.services import Feedback, Service
from gridproof.suites.derms import suite
from support.grid import der_s, one_service, operations, powers, scenario
from support.meters import served
from support.servers import GRIDPROOF, refusing_port

BATTERIES = der_s("battery", location="group-1", count=2, watts=20_000), der_s("battery", location="group-2")
MANUAL = '[operator]\nservices = "s.xml"'


def test_the_derms_suite_passes_its_selftest():
    counts = asyncio.run(selftest(suite, seed=3)).counts
    assert counts == {"suite": "derms", "cases": 33, "false_failures": 0, "faults": 10, "caught": 10}


def test_the_trace_names_the_der_that_fell_short():
    (case,) = asyncio.run(run_against_device(suite, 1, suite.device.fault("forgets-a-der"), "peak.amount")).cases
    (named,) = (step for _, step in case.findings[0].trace.outline() if step.label == "DERs that fell short")
    assert named.children[0].label.startswith("battery-")
    assert (named.children[0].value, "no control is in effect" in named.children[0].why) == ("0 kW", True)


@pytest.mark.parametrize(
    "link",
    ["", 'services = "gsp/OutputtoGSP.xml"', 'openadr = "127.0.0.1:0"', 'subscribe = "127.0.0.1:0"', 'pki = "pki"'],
)
def test_each_link_carries_the_services(gridproof, link):
    if "pki" in link:
        assert gridproof("pki", "sep2", "-o", "pki").status == 0
    command = scenario(
        *BATTERIES, MANUAL, f"[derms]\nreference = true\n{link}", duration=75, s_xml=one_service(ramp=2000)
    )
    ran = gridproof(*command, "--json", "-")
    assert (ran.status, set(ran.verdicts.values()), operations("alert")) == (0, {"pass"}, []), ran.err
    assert powers("battery-1")[[13, 14, 18, 40, 60]].real == pytest.approx([0, -1000, -5000, -10_000, 0])


def test_a_ven_gets_feedback_as_a_report():
    async def reports():
        clock, seen = SkippingClock(int(time.time())), []
        async with openadr_link(Listen(), clock, None, [2]) as link:
            ven = Ven(VenSettings(vtn_url=link.address, name="derms"), clock)
            ven.sink.deliver = seen.append
            async with ven.connected():
                await link.opened(10)
                feedback = Feedback(int(clock.now()), -900, -700, 0.97, 1.01, 60)
                link.send([Service("s", "demand", 2, int(clock.now()), 0, 60, 900, feedback=feedback)])
                await clock.sleep(5)
                ven.sink.request("feedback")
                await clock.sleep(10)
            assert not link.trouble
            await clock.sleep(20)
            assert "no VEN has polled" in link.trouble
        return {each.r_id: each.value for interval in seen[0].intervals for each in interval.readings}

    found = asyncio.run(reports())
    assert (found["group-2/delivered"], found["group-2/min_voltage"]) == (-700, 0.97)


def test_a_lost_link_raises_an_alert(gridproof, monkeypatch):
    handle, first = Derms.handle, []

    def down_for_a_while(self, call, link):
        first.append(call.time)
        if call.url == "/services" and 0.5 < call.time - first[0] < 50:
            call.status = 503
        else:
            handle(self, call, link)

    monkeypatch.setattr(Derms, "handle", down_for_a_while)
    ran = gridproof(
        *scenario(*BATTERIES, MANUAL, "[derms]\nreference = true", duration=75, s_xml=one_service()), "--json", "-"
    )
    lost, back = (text for _, text in operations("alert"))
    assert ("link to the DERMS is lost" in lost, "503" in lost, back.endswith("is back")) == (True, True, True)
    assert ran.verdicts["ask.amount"] == "inconclusive"


@pytest.mark.parametrize(
    "modes, verdict",
    [
        ({"opModTargetW": {"multiplier": 1, "value": 1000}}, "pass"),
        (
            {
                "opModWattPF": {
                    "CurveData": [{"xvalue": 1, "yvalue": 1}],
                    "curveType": 13,
                    "xMultiplier": 0,
                    "yMultiplier": 0,
                    "yRefType": 0,
                }
            },
            "inconclusive",
        ),
        ({"opModMaxLimW": 0}, "fail"),
    ],
)
def test_a_derms_may_use_other_modes(gridproof, monkeypatch, modes, verdict):
    plan = Planner.plan
    monkeypatch.setattr(
        Planner, "plan", lambda self, *given: [each._replace(modes=modes) for each in plan(self, *given[:2])]
    )
    ran = gridproof(
        *scenario(*BATTERIES, MANUAL, "[derms]\nreference = true", duration=65, s_xml=one_service()), "--json", "-"
    )
    assert ran.verdicts["ask.amount"] == verdict


def test_a_derms_that_is_not_there_gets_no_verdict(gridproof):
    with refusing_port() as url:
        ran = gridproof(*scenario(*BATTERIES, f'[derms]\nsep2 = "{url}dcap"\nwait = 0.3'))
    assert (ran.status, "battery-1 has not joined the DERMS" in ran.err, "refused" in ran.err) == (3, True, True)
    assert len(json.loads(Path("out/devices.json").read_text())["devices"]) == 3


@contextmanager
def derms_process():
    """The keys of [derms] for it."""
    with subprocess.Popen(
        [*GRIDPROOF, "serve", "derms"], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as child:
        try:
            sep2, services, operator = child.stdout.readline(), child.stderr.readline(), child.stderr.readline()
            keys = {"sep2": sep2, "services": services.split("=")[1], "operator": operator.split()[1]}
            yield "\n".join(f'{name} = "{value.strip()}"' for name, value in keys.items())
        finally:
            child.terminate()


def test_the_loop_closes_with_a_derms_in_another_process(gridproof):
    with derms_process() as keys:
        command = scenario(
            *BATTERIES, MANUAL, f"[derms]\n{keys}", "[terms]\nrespond = 3", duration=18, s_xml=one_service(at=11)
        )
        ran = gridproof(*command, "--json", "-")
    assert (ran.verdicts["ask.amount"], ran.verdicts["ask.location"]) == ("pass", "pass")
    assert powers("battery-2")[[8, 17]].real == pytest.approx([0, -10_000])


def test_a_cta2045_appliance_is_shed_by_the_derms(gridproof):
    with served("cta2045-appliance") as address:
        device = der_s("device", location="632", target=address, scale=2) + "\ndispatch = true"
        ran = gridproof(
            *scenario(device, MANUAL, "[derms]\nreference = true", duration=14, s_xml=one_service(power=9000, at=9))
        )
    assert powers("device-1")[[0, 13]].real == pytest.approx([9000, 0]), ran.err


def planned(monkeypatch, orders):
    """`orders` gives (begin, end, W of output) for each battery of group 1, in seconds from the service's start."""

    def plan(self, service, resources, trim=0):
        def order(to, begin, end, watts):
            modes = {"opModTargetW": {"multiplier": 1, "value": round(watts / 20)}}
            return Order(to.lfdi, service.begin + begin, service.begin + end, modes)

        return [
            order(to, *each) for to in resources if "group-1" in to.groups and to.kind == "battery" for each in orders
        ]

    monkeypatch.setattr(Planner, "plan", plan)


STAIRS = [(at, at + 4, min(4 + at, 20, 60 - at - 4) * 1000) for at in range(0, 56, 4)]
OUTAGE = (
    "[operator]\nevents = [{kind = 'blackstart', switch = '671-692', group = 1, at = 30, duration = 9, power = 9000}]"
)


@pytest.mark.parametrize(
    "orders, parts, service, expected",
    [
        (STAIRS, [MANUAL], one_service(ramp=1000, at=35, duration=40), {"ask.ramp": "pass", "ask.amount": "pass"}),
        ([(-30, -5, -40_000), *STAIRS], [MANUAL], one_service(ramp=1000, at=35, duration=40), {"ask.ramp": "pass"}),
        ([(0, 40, 20_000)], [MANUAL], one_service(ramp=1000, at=35, duration=40), {"ask.ramp": "fail"}),
        ([(at, at + 5, 40_000) for at in range(0, 40, 10)], [MANUAL], one_service(duration=40), {"ask.amount": "fail"}),
        ([(15, 60, -40_000)], [OUTAGE], "", {"blackstart-1.amount": "fail"}),
    ],
    ids=["staircase", "charged-beforehand", "at-once", "chatter", "charging-on-restoration"],
)
def test_other_ways_of_dispatching(gridproof, monkeypatch, orders, parts, service, expected):
    planned(monkeypatch, orders)
    ran = gridproof(
        *scenario(*BATTERIES, *parts, "[derms]\nreference = true", duration=110, s_xml=service),
        "--json",
        "-",
        "--log",
        "none",
    )
    assert {name: ran.verdicts[name] for name in expected} == expected


def test_a_constant_injection_is_no_frequency_response(gridproof, monkeypatch):
    armed = '[operator]\nmode = "automatic"\nfrequency = {arm = [1], group = 1, power = 30000}'
    command = scenario(
        "frequencies = [[10, 60], [20, 59.5], [40, 59.6], [50, 60.5], [70, 60.2]]",
        *BATTERIES,
        armed,
        "[terms]\nhigh = 1.07\n[derms]\nreference = true",
        duration=75,
    )
    assert gridproof(*command, "--json", "-").verdicts["frequency-1.amount"] == "pass"
    planned(monkeypatch, [(0, 75, 28_000)])
    assert gridproof(*command, "--json", "-").verdicts["frequency-1.amount"] == "fail"


def test_another_groups_later_service_does_not_hide_its_dispatch(gridproof, monkeypatch):
    monkeypatch.setattr(Planner, "members", lambda self, service, resources: resources)
    later = (
        one_service(group=2, at=900).replace("service1", "service2").replace("ask", "later").partition("<services>")[2]
    )
    both = one_service(power=40_000).replace("</services>\n", later)
    ran = gridproof(*scenario(*BATTERIES, MANUAL, "[derms]\nreference = true", duration=50, s_xml=both), "--json", "-")
    assert ran.verdicts["ask.location"] == "inconclusive"
