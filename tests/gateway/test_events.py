"""Events from one real party to another, and the answers back."""

from dataclasses import replace
from unittest.mock import Mock

import aiohttp

from gridproof.adapters.openadr2.endpoint import Refusal
from gridproof.adapters.openadr2.ven import Ven
from gridproof.adapters.openadr2.ven_events import Diary
from gridproof.adapters.sep2.utility import Group
from gridproof.core.clock import in_flight
from gridproof.core.target import Listen
from gridproof.fixtures.gateway import shed_a_heater
from gridproof.fixtures.meters.water_heater import WaterHeater
from gridproof.fixtures.openadr2 import samples
from gridproof.gateway.model import Status
from gridproof.standards.grid.services import VOLT_VAR, Service, services_text
from gridproof.standards.meters.cta2045 import Op, basic
from gridproof.standards.openadr2 import parts as p
from gridproof.standards.sep2 import pricing
from gridproof.standards.sep2.programs import LOAD, Event, Program
from support.gateway import ONE, TWO, face, in_a_lab, responses, route, sep2_server
from support.servers import free_address


def controls(lab, kind):
    return [each for each in lab.hub.faces["devices"].utility.store.resources.values() if each.kind == kind]


class Heater(WaterHeater):
    def begin(self, clock):
        super().begin(clock)
        self.told = []

    def obey(self, op, seconds):
        self.told.append(op)
        super().obey(op, seconds)


async def heater_in(lab):
    running = await lab.stack.enter_async_context((heater := Heater()).start(Listen(), lab.clock))
    return heater, face("heater", "cta2045", port=running.target.address)


@in_a_lab
async def test_a_dispatch_is_shared_modified_and_cancelled_across_restarts(lab):
    vtn, up = await lab.vtn()
    await lab.start(up, sep2_server(clients=(ONE, TWO)), route("up", "devices"))
    ven, client, start = await lab.member(vtn), await lab.client(), lab.now + 30
    event = samples.event("a", start, (60, 600), (3.5, -8), "LOAD_DISPATCH")
    vtn.add_event(ven.id, replace(event, priority=2))
    await lab.till(start + 5)
    # 3.5 kW of consumption, for two devices, with generation positive.
    assert client.controls(ONE) == {"opModTargetW": {"multiplier": 0, "value": -1750}}
    assert [each["primacy"] for each in controls(lab, "DERProgram") if each["description"] == "der 1"] == [1]
    first = {each["mRID"] for each in controls(lab, "DERControl")}
    await lab.start()
    assert {each["mRID"] for each in controls(lab, "DERControl")} == first
    vtn.change_event(ven.id, replace(samples.event("a", start, (60, 600), (3.5, -100), "LOAD_DISPATCH"), priority=2))
    await lab.till(start + 70)
    assert client.controls(ONE) == {"opModTargetW": {"multiplier": 1, "value": 5000}}
    assert sorted(
        (e["interval.start"] - start, e["EventStatus.currentStatus"], e["mRID"] in first)
        for e in controls(lab, "DERControl")
    ) == [
        (0, 0, True),
        (60, 0, False),
        (60, 2, True),
    ]
    await lab.stop()
    vtn.cancel_event(ven.id, "a")
    await lab.start()
    await lab.until(lambda: not client.controls(ONE), 30)


@in_a_lab
async def test_an_event_that_is_left_out_while_the_gateway_is_down_is_cancelled(lab):
    (vtn, up), (hook, out) = await lab.vtn(), await lab.hook()
    await lab.start(up, out, route("up", "hook"))
    vtn.add_event((ven := await lab.member(vtn)).id, samples.event("a", lab.now + 600))
    await lab.until(lambda: hook.taken)
    await lab.stop()
    ven.events.entries.clear()
    await lab.start()
    await lab.until(lambda: len(hook.taken) > 1)
    assert [(each["id"], each["event"]["is_cancelled"]) for each in hook.taken] == [("up/a#0", False), ("up/a#1", True)]


@in_a_lab
async def test_what_one_face_cannot_express_goes_to_none_and_ends_the_earlier_version(lab):
    (vtn, up), (hook, out), (_, heater) = await lab.vtn(), await lab.hook(), await heater_in(lab)
    await lab.start(up, out, heater, route("up", "hook", "heater"))
    ven, start = await lab.member(vtn), lab.now + 600
    vtn.add_event(ven.id, samples.event("price", start, name="ELECTRICITY_PRICE"))
    vtn.add_event(ven.id, samples.event("level", start))
    await lab.until(lambda: ven.events.opt_state("level"))
    assert (ven.events.opt_state("price"), ven.events.opt_state("level")) == ("optOut", "optIn")
    vtn.change_event(ven.id, samples.event("level", start, name="LOAD_DISPATCH"))
    await lab.until(lambda: len(hook.taken) > 1)
    assert ven.events.opt_state("level") == "optOut"
    assert [(each["id"], each["is_cancelled"]) for each in hook.of("event")] == [
        ("up/level", False),
        ("up/level", True),
    ]


@in_a_lab
async def test_a_heater_obeys_the_best_priority_once_and_its_override_travels_back(lab):
    (vtn, up), (heater, port) = await lab.vtn(), await heater_in(lab)
    await lab.start(up, port, route("up", "heater"))
    ven, start = await lab.member(vtn), lab.now + 20
    vtn.add_event(ven.id, samples.event("long", start, [120], [1]))
    vtn.add_event(ven.id, replace(samples.event("urgent", start + 30, [30], [3]), priority=1))
    vtn.add_event(ven.id, replace(samples.event("trial", start + 70, [10], [2]), priority=1, test="true"))
    await lab.till(start + 10)
    await lab.start()
    await lab.till(start + 90)
    assert heater.told == [None, Op.SHED, Op.GRID_EMERGENCY, Op.SHED]
    heater.override(True)
    await lab.until(lambda: ven.events.opt_state("long") == "optOut", 20)
    assert ven.events.opt_state("urgent") == "optIn"


@in_a_lab
async def test_a_random_delay_is_within_startafter_and_outlasts_a_restart(lab):
    (vtn, up), (heater, port) = await lab.vtn(), await heater_in(lab)
    await lab.start(up, port, sep2_server(), route("up", "heater", "devices"))
    event = samples.event("a", start := lab.now + 20, [200], [2])
    event.period.start_after = 100
    vtn.add_event((await lab.member(vtn)).id, event)
    await lab.until(lambda: heater.event, 130)
    began = lab.clock.now()
    assert start + 2 < began <= start + 101
    assert [(e["randomizeStart"], e["DutyCycle.normalValue"]) for e in controls(lab, "EndDeviceControl")] == [(100, 33)]
    await lab.start()
    await lab.until(lambda: not heater.event, 210)
    assert abs(lab.clock.now() - began - 200) < 2


class Unwilling(Diary):
    def choose(self, event):
        return p.OPT_OUT


@in_a_lab
async def test_the_server_hears_of_an_opt_out_when_all_vens_have_opted_out(lab):
    utility, up = await lab.utility()
    vens = face("vens", "openadr-vtn", listen=free_address(), clients={"one": "one", "two": "two"}, poll_period=5)
    await lab.start(up, vens, route("up", "vens"))
    one, _ = await lab.ven("one"), await lab.ven("two", type("Ven", (Ven,), {"diary_kind": Unwilling}))
    target = {"opModTargetW": {"multiplier": 3, "value": 8}}
    event = Event("A", start := lab.now + 600, 900, target, lab.now, 7, randomize_start=-60)
    curve = Event("B", start, 900, {"opModMaxLimW": 5000}, lab.now, 8 << 64)
    lab.publish(utility, Program("p", 3, [event, curve], mrid=5))
    (held,) = (await lab.until(lambda: one.diary.held)).values()
    got = held.event
    assert (got.priority, got.period.start, got.period.start_after, got.signals[0].intervals[0].value) == (
        4,
        start - 60,
        60,
        -4000,
    )
    await lab.clock.sleep(30)
    assert sorted(responses(utility)) == [1, 252]
    await lab.start()
    await lab.clock.sleep(30)
    assert held.event.modification == 0
    one.opt_event(got.id, p.OPT_OUT)
    await lab.until(lambda: 4 in responses(utility))
    one.opt_event(got.id, p.OPT_IN)
    await lab.until(lambda: 5 in responses(utility))
    one.opt_schedule(p.OPT_OUT, [p.Period(start - 600, 3600)])
    await lab.until(lambda: responses(utility).count(4) == 2)
    assert responses(utility).count(252) == 1


@in_a_lab
async def test_started_is_said_only_when_a_device_has_said_it(lab):
    utility, up = await lab.utility()
    await lab.start(up, sep2_server(), route("up", "devices"))
    load = {LOAD: {"Offset": {"coolingOffset": 20}, "loadShiftForward": False}}
    lab.publish(
        utility, Program("p", 0, [Event("A", start := lab.now + 20, 100, load, lab.now, 7)], mrid=5, of_loads=True)
    )
    await lab.till(start + 30)
    assert responses(utility) == [1]
    client = await lab.client()
    await lab.till(start + 60)
    assert (responses(utility), client.controls(ONE)) == ([1, 2], load)
    await lab.till(start + 120)
    assert responses(utility) == [1, 2, 3]


@in_a_lab
async def test_a_control_that_is_superseded_does_not_resume_below(lab):
    (utility, up), (heater, port) = await lab.utility(), await heater_in(lab)
    await lab.start(up, port, route("up", "heater"))
    shed = Event("A", start := lab.now + 20, 200, {LOAD: {"loadShiftForward": False}}, lab.now, 7)
    lab.publish(utility, program := Program("p", 0, [shed], mrid=5, of_loads=True))
    await lab.till(start + 10)
    more = Event("B", start + 40, 30, {LOAD: {"loadShiftForward": True}}, lab.now, 8 << 64)
    lab.publish(utility, replace(program, events=[shed, more]))
    await lab.till(start + 100)
    await lab.start()
    await lab.till(start + 150)
    assert (heater.event, heater.told.count(Op.SHED), heater.told.count(Op.LOAD_UP)) == (None, 1, 1)


@in_a_lab
async def test_prices_go_both_ways(lab):
    vtn, up = await lab.vtn()
    await lab.start(up, sep2_server(), route("up", "devices"))
    ven, client, start = await lab.member(vtn), await lab.client(), lab.now + 20
    vtn.add_event(ven.id, samples.event("a", start, (60, 600), (0.18, 0.42375), "ELECTRICITY_PRICE"))
    await lab.till(start + 70)
    assert str(client.price(ONE)) == "0.423750"
    vtn.cancel_event(ven.id, "a")
    await lab.until(lambda: client.price(ONE) is None, 30)
    (utility, up), (hook, out) = await lab.utility(), await lab.hook()
    await lab.start(up, out, route("up", "hook"))
    tariff = pricing.Tariff("t", 9, [pricing.Period(lab.now + 60, 900, 1234)], -4, 978)
    utility.assign(lab.hub.faces["up"].lfdi, [Group("all", [utility.publish_tariff(tariff, lab.now)])])
    (signal,) = (await lab.until(lambda: hook.of("event")))[0]["signals"]
    assert (signal["kind"], signal["steps"], signal["currency"]) == ("price", [[900, 0.1234]], "EUR")


@in_a_lab
async def test_services_go_to_their_groups_and_a_broken_file_cancels_nothing(lab):
    (heater, port), path, start = await heater_in(lab), lab.folder / "services.xml", lab.now + 20
    peak = Service("peak", "demand", 1, start, 0, 300, 20_000)
    curve = Service("vars", "voltvar", 2, start, 0, 300, curve=VOLT_VAR)
    path.write_text(services_text([peak, curve]))
    to_heater = route("up", "heater", more='targets = ["group-1"]\nlevels_from = {change = [5000, 20000, 50000]}')
    await lab.start(
        face("up", "services", path=path.name),
        port,
        sep2_server(),
        to_heater,
        route("up", "devices", more='targets = ["group-2"]'),
    )
    client = await lab.client()
    await lab.till(start + 10)
    mode = client.controls(ONE)["opModVoltVar"]
    first = mode["CurveData"][0]
    assert (first["xvalue"] * 10 ** mode["xMultiplier"], first["yvalue"] * 10 ** mode["yMultiplier"]) == (92, 44)
    path.write_text("<services><service1>")
    await lab.clock.sleep(10)
    assert (heater.event, "services.xml" in lab.hub.faces["up"].trouble) == (Op.CRITICAL_PEAK, True)
    path.write_text(services_text([curve]))
    await lab.clock.sleep(10)
    assert (heater.event, list(client.controls(ONE)), lab.hub.faces["up"].trouble) == (None, ["opModVoltVar"], "")


@in_a_lab
async def test_the_agents_bus_tells_of_each_change(lab):
    vtn, up = await lab.vtn()
    hub = await lab.start(up, face("agents", "bus"), route("up", "agents"))
    vtn.add_event((ven := await lab.member(vtn)).id, samples.event("a", start := lab.now + 30, [600], [2]))
    await lab.till(start + 10)
    vtn.cancel_event(ven.id, "a")
    await lab.clock.sleep(20)
    with in_flight(lab.clock):
        async with aiohttp.request("GET", hub.faces["agents"].address + "openadr") as reply:
            told = [each["message"] for each in await reply.json() if each["topic"] == "openadr/event"]
    assert [(e["id"], e["status"], e["signals"][0]["current"]) for e in told] == [
        ("up/a", "far", None),
        ("up/a", "active", 2),
        ("up/a", "cancelled", None),
    ]


@in_a_lab
async def test_the_demo_verifies_only_a_heater_that_sheds(lab):
    deaf = type("Deaf", (WaterHeater,), {"obey": lambda *_: None})
    for kind, is_verified in ((WaterHeater, True), (deaf, False)):
        assert await shed_a_heater(lambda _: None, lambda _: None, lab.clock, kind()) is is_verified


@in_a_lab
async def test_an_event_resumes_on_2030_5_after_one_that_beats_it(lab):
    vtn, up = await lab.vtn()
    await lab.start(up, sep2_server(), route("up", "devices"))
    ven, client, start = await lab.member(vtn), await lab.client(), lab.now + 30
    vtn.add_event(ven.id, samples.event("long", start, [300], [1]))
    await lab.till(start + 20)
    vtn.add_event(ven.id, replace(samples.event("short", start + 100, [30], [3]), priority=1))
    duties = []
    for at in (80, 115, 200, 310):
        await lab.till(start + at)
        duties.append(client.controls(ONE).get(LOAD, {}).get("DutyCycle"))
    assert duties == [{"normalValue": 66}, {"normalValue": 0}, {"normalValue": 66}, None]


@in_a_lab
async def test_a_heater_is_told_again_after_a_refusal_and_after_it_has_forgotten(lab):
    (vtn, up), (heater, port) = await lab.vtn(), await heater_in(lab)
    await lab.start(up, port, route("up", "heater"))
    vtn.add_event((ven := await lab.member(vtn)).id, samples.event("a", lab.now, [0], [3]))
    await lab.until(lambda: heater.event)
    await lab.stop()
    heater.event = None
    await lab.start()
    await lab.until(lambda: heater.event, 10)
    heater.to_basic = lambda op, _: basic(Op.STATE, heater.state()) if op == Op.STATE_QUERY else basic(Op.NAK, 3)
    vtn.cancel_event(ven.id, "a")
    await lab.until(lambda: "refuses end shed" in lab.hub.faces["heater"].trouble)
    del heater.to_basic
    await lab.until(lambda: not heater.event, 15)


@in_a_lab
async def test_an_event_follows_a_change_of_routes_and_stays_ended_once_completed(lab):
    (vtn, up), (hook, out), (heater, port) = await lab.vtn(), await lab.hook(), await heater_in(lab)
    await lab.start(up, out, route("up", "hook"))
    event = samples.event("a", start := lab.now, [200])
    event.period.start_after = 60
    vtn.add_event((ven := await lab.member(vtn)).id, event)
    await lab.until(lambda: hook.taken)
    await lab.start(up, port, route("up", "heater"))
    await lab.until(lambda: heater.event, 70)
    ven.events.status, ven.events.due_at = lambda *_: p.COMPLETED, 0
    await lab.till(start + 198)
    await lab.start()
    await lab.till(start + 230)
    assert (heater.event, heater.told.count(Op.SHED)) == (None, 1)


@in_a_lab
async def test_amounts_in_a_default_and_in_a_load_control_are_shared_too(lab):
    utility, up = await lab.utility()
    await lab.start(up, sep2_server(clients=(ONE, TWO)), route("up", "devices"))
    cut = Event("A", lab.now, 600, {LOAD: {"TargetReduction": {"type": 1, "value": 5}}}, lab.now, 7)
    default = Program("d", 0, default={"opModTargetW": {"multiplier": 3, "value": 8}}, mrid=6 << 64)
    lab.publish(utility, Program("p", 0, [cut], mrid=5, of_loads=True), default)
    client = await lab.client()
    await lab.until(lambda: len(client.controls(ONE)) == 2)
    found = client.controls(ONE)
    assert (found["opModTargetW"], found[LOAD]["TargetReduction"]) == (
        {"multiplier": 0, "value": 4000},
        {"type": 2, "value": 2500},
    )


@in_a_lab
async def test_a_control_that_is_listed_again_comes_back_and_is_answered_after_its_listing(lab):
    (utility, up), (heater, port) = await lab.utility(), await heater_in(lab)
    await lab.start(up, port, route("up", "heater"))
    event = Event("A", start := lab.now + 100, 60, {LOAD: {"loadShiftForward": False}}, lab.now, 7)
    for events in ([event], [], [event]):
        lab.publish(utility, program := Program("p", 0, events, mrid=5, of_loads=True))
        await lab.clock.sleep(20)
    await lab.till(start + 59)
    assert heater.event is Op.SHED
    await lab.stop()
    lab.publish(utility, replace(program, events=[]))
    await lab.clock.sleep(10)
    await lab.start()
    await lab.until(lambda: responses(utility)[-1] == 3, 20)


@in_a_lab
async def test_an_opt_out_outlasts_a_vtn_that_limits_its_rate(lab):
    (vtn, up), (heater, port) = await lab.vtn(), await heater_in(lab)
    hub = await lab.start(up, port, route("up", "heater"))
    vtn.add_event((ven := await lab.member(vtn)).id, samples.event("a", lab.now, [3600]))
    await lab.until(lambda: heater.event)
    await lab.clock.sleep(5)
    vtn.check_request = Mock(side_effect=Refusal(429, "slow down"))
    for status in [Status.OPTED_OUT, Status.OPTED_IN] * 5 + [Status.OPTED_OUT]:
        hub.respond("heater", "heater", "up/a", status)
    await lab.clock.sleep(30)
    assert hub.store.depths()["up", "response", False] == 1
    del vtn.check_request
    await lab.until(lambda: ven.events.opt_state("a") == "optOut")


@in_a_lab
async def test_a_name_can_be_withdrawn_and_used_again_and_again(lab):
    path, start = lab.folder / "s.xml", lab.now + 9000
    await lab.start(
        face("up", "services", path=path.name), face("vens", "openadr-vtn", share=1, poll_period=2), route("up", "vens")
    )
    ven, first = await lab.ven(), Service("peak", "demand", 0, start, 0, 60, 1000)
    for services in [[first], []] * 12 + [[first], [first, replace(first, start_time=start + 600)]]:
        path.write_text(services_text(services))
        await lab.clock.sleep(8)
        assert len(ven.diary.held) == len(services)
    assert sorted(each.event.modification for each in ven.diary.held.values()) == [0, 24]
