"""The queue: order, back-off, dead letters, expiry, bounds, and the store's file."""

import asyncio
import json
import sqlite3
from contextlib import closing
from dataclasses import replace
from itertools import pairwise
from unittest.mock import Mock

import pytest

from gridproof.adapters.openadr2.endpoint import Refusal
from gridproof.core.errors import ErrorAnswer, UsageError
from gridproof.fixtures.openadr2 import samples
from gridproof.gateway.monitor import troubles
from gridproof.gateway.store import Full, open_store, sole_user
from gridproof.standards.sep2.programs import Event, Program
from gridproof.standards.sep2.resources import make
from support.gateway import ONE, face, hand_in, in_a_lab, lab_in, responses, route, sep2_server

SOURCE = face("m", "meter", address="/none?meter=p1")


@in_a_lab
async def test_an_outage_backs_off_and_then_all_comes_in_order_but_what_expired(lab):
    (vtn, up), (hook, out) = await lab.vtn(), await lab.hook()
    hook.status = lambda _: 503
    hub = await lab.start(up, out, route("up", "hook"))
    ven = await lab.member(vtn)
    vtn.add_event(ven.id, samples.event("short", lab.now + 10, [100]))
    for value, act in ((1, vtn.add_event), (2, vtn.change_event), (3, vtn.change_event)):
        act(ven.id, samples.event("long", lab.now + 3600, values=[value]))
        await lab.clock.sleep(100)
    pauses = [later - earlier for earlier, later in pairwise(hook.tries)]
    assert 0.2 <= pauses[0] <= 0.25 and all(b > 1.5 * a for a, b in pairwise(pauses[:8])) and 48 <= max(pauses) <= 60
    assert "HTTP 503" in troubles(hub)["faces.hook"]
    hook.status = lambda _: 200
    await lab.until(lambda: hook.taken)
    assert [(e["id"], e["event"]["signals"][0]["steps"][0][1]) for e in hook.taken] == [
        (f"up/long#{n}", n + 1) for n in range(3)
    ]
    assert [(each.id, each.trouble) for each in hub.store.dead()] == [("up/short#0", "it expired in the queue")]
    assert troubles(hub) == {}


@in_a_lab
async def test_a_change_that_ends_a_running_event_is_not_taken_for_expired(lab):
    (vtn, up), (hook, out) = await lab.vtn(), await lab.hook()
    await lab.start(up, out, route("up", "hook"))
    vtn.add_event((ven := await lab.member(vtn)).id, samples.event("a", start := lab.now, [3600]))
    await lab.clock.sleep(100)
    hook.status = lambda _: 503
    vtn.change_event(ven.id, samples.event("a", start, [130]))
    await lab.clock.sleep(100)
    hook.status = lambda _: 200
    await lab.until(lambda: len(hook.taken) == 2)
    assert hook.of("event")[1]["duration"] == 130


def test_only_what_is_rejected_becomes_a_dead_letter_and_can_be_replayed(gridproof, tmp_path):
    async def run(is_first):
        async with lab_in(tmp_path) as lab:
            hook, out = await lab.hook()
            hub = await lab.start(SOURCE, out, route("m", "hook"))
            hook.status = lambda messages: (
                422 if is_first and any(e["reading"]["start"] in (3, 4) for e in messages) else 200
            )
            for n in range(1, 7) if is_first else ():
                hand_in(hub, "m", n, real_power=n)
            await lab.clock.sleep(10)
            return [each["start"] for each in hook.of("reading")]

    assert asyncio.run(run(True)) == [1, 2, 5, 6]
    letters = [json.loads(each) for each in gridproof("gateway", "dead", "--json").out.splitlines()]
    assert [(each["reading"]["start"], "HTTP 422" in each["why"]) for each in letters] == [(3, True), (4, True)]
    assert letters[0]["id"] in gridproof("gateway", "dead").out
    assert gridproof("gateway", "replay", "--number", 99).status == 2
    assert (
        gridproof("gateway", "replay", "--number", letters[0]["number"], "--discard").out == "1 dead letter discarded\n"
    )
    assert gridproof("gateway", "replay").out == "1 dead letter queued again\n"
    assert (asyncio.run(run(False)), gridproof("gateway", "dead").out) == ([4], "There are no dead letters.\n")


@in_a_lab
async def test_an_event_that_is_given_up_is_opted_out_of_and_a_later_version_takes_its_place(lab):
    (vtn, up), (hook, out) = await lab.vtn(), await lab.hook()
    hook.status = lambda _: 500
    hub = await lab.start("[queue]\ngive_up_after = 100", up, out, route("up", "hook"))
    vtn.add_event((ven := await lab.member(vtn)).id, event := samples.event("a", lab.now + 3600))
    await lab.until(lambda: ven.events.opt_state("a") == "optOut", 200)
    hook.status = lambda _: 200
    vtn.change_event(ven.id, replace(event, priority=1))
    await lab.until(lambda: ven.events.opt_state("a") == "optIn")
    assert (hub.store.dead(), [each["id"] for each in hook.taken]) == ([], ["up/a#1"])


@in_a_lab
async def test_a_full_queue_leaves_events_unanswered_and_takes_a_cancellation(lab):
    (vtn, up), (hook, out) = await lab.vtn(), await lab.hook()
    hook.status = lambda _: 503
    hub = await lab.start("[queue]\nlimit = 1", up, out, route("up", "hook"))
    ven = await lab.member(vtn)
    for id in "ab":
        vtn.add_event(ven.id, samples.event(id, lab.now + 3600))
        await lab.clock.sleep(100)
    vtn.add_event(ven.id, samples.event("early", lab.now + 1000))
    vtn.cancel_event(ven.id, "a")
    await lab.clock.sleep(100)
    assert (ven.events.opt_state("b"), "limit of 1 event" in troubles(hub)["queue"]) == (None, True)
    assert hub.known("up/a").event.is_cancelled
    hook.status = lambda _: 200
    await lab.until(lambda: ven.events.opt_state("b") == "optIn")
    assert [each["id"] for each in hook.taken] == ["up/a#0", "up/a#1", "up/early#0", "up/b#0"]


@in_a_lab
async def test_a_full_queue_withholds_a_receipt_and_turns_a_reading_away(lab):
    (utility, up), (hook, out) = await lab.utility(), await lab.hook()
    hook.status = lambda _: 503
    await lab.start("[queue]\nlimit = 1", up, out, sep2_server(), route("up", "hook"), route("devices", "hook"))
    events = [Event("A", lab.now + 3600 * n, 60, {"opModMaxLimW": n}, lab.now, n << 64) for n in (1, 2)]
    lab.publish(utility, Program("p", 0, events, mrid=5))
    browser = (await lab.client()).browser
    mirror = make("MirrorUsagePoint", mRID=1, roleFlags=1, serviceCategoryKind=0, status=1, deviceLFDI=ONE)
    watts = [make("MirrorMeterReading", mRID=2, Reading={"value": n}, ReadingType={"uom": 38}) for n in (1, 2)]
    await browser.send("POST", "/mup", mirror.but(MirrorMeterReading=watts[:1]))
    with pytest.raises(ErrorAnswer, match="503"):
        await browser.send("POST", "/mup", mirror.but(MirrorMeterReading=watts[1:]))
    await lab.clock.sleep(60)
    assert responses(utility) == []
    hook.status = lambda _: 200
    await lab.until(lambda: responses(utility) == [1, 1], 200)


@in_a_lab
async def test_a_store_at_its_size_takes_nothing_and_loses_nothing(lab):
    hook, out = await lab.hook()
    hook.status, taken = lambda _: 503, 0
    hub = await lab.start("[queue]\nmegabytes = 0.3", SOURCE, out, route("m", "hook"))
    with pytest.raises(Full, match="full"):
        for taken in range(10_000):
            hand_in(hub, "m", taken + 1, real_power=1)
    assert "store is full" in troubles(hub)["queue"]
    hook.status = lambda _: 200
    await lab.clock.sleep(70)
    assert [each["start"] for each in hook.of("reading")] == list(range(1, taken + 1))


@in_a_lab
async def test_what_waits_for_a_face_that_is_gone_is_a_dead_letter(lab):
    hook, out = await lab.hook()
    hook.status = lambda _: 503
    hand_in(await lab.start(SOURCE, out, route("m", "hook")), "m", 1, real_power=1)
    hub = await lab.start(SOURCE, out.replace("faces.hook", "faces.other"), route("m", "other"))
    assert "no face hook" in (await lab.until(hub.store.dead))[0].trouble


@pytest.mark.parametrize(
    ("change", "said"), [("PRAGMA user_version = 2", "has format 2"), ("PRAGMA application_id = 7", "something else")]
)
def test_another_store_is_refused(tmp_path, change, said):
    with open_store(tmp_path / "g.db"), closing(sqlite3.connect(tmp_path / "g.db")) as other:
        assert other.execute("PRAGMA user_version").fetchone() == (1,)
        other.execute(change)
    with pytest.raises(UsageError, match=said), open_store(tmp_path / "g.db"):
        pass


def test_one_store_has_one_gateway(tmp_path):
    with sole_user(tmp_path / "g.db"), pytest.raises(UsageError, match="another gateway"), sole_user(tmp_path / "g.db"):
        pass


@in_a_lab
async def test_a_store_that_is_full_of_readings_takes_a_cancellation(lab):
    (vtn, up), (hook, out) = await lab.vtn(), await lab.hook()
    hook.status = lambda messages: 503 if "reading" in messages[0] else 200
    hub = await lab.start("[queue]\nmegabytes = 0.3", up, SOURCE, out, route("m", "hook"), route("up", "hook"))
    vtn.add_event((ven := await lab.member(vtn)).id, samples.event("a", lab.now + 3600))
    await lab.until(lambda: hook.taken)
    with pytest.raises(Full):
        for number in range(10_000):
            hand_in(hub, "m", number + 1, real_power=1)
    vtn.cancel_event(ven.id, "a")
    await lab.until(lambda: hook.of("event")[-1]["is_cancelled"])


@in_a_lab
async def test_samples_do_not_crowd_readings_out_while_the_vtn_is_down(lab):
    vtn, up = await lab.vtn(period=1)
    hand_in(hub := await lab.start(up, SOURCE, route("m", "up")), "m", 1, real_power=1)
    await lab.until(lambda: vtn.readings)
    (await lab.member(vtn)).sink.request("gateway/status", 1, 1)
    await lab.clock.sleep(20)
    vtn.check_request = Mock(side_effect=Refusal(503, "down"))
    await lab.clock.sleep(10)
    hand_in(hub, "m", 2, real_power=2)
    await lab.clock.sleep(1100)
    del vtn.check_request
    await lab.until(lambda: (2, 2) in vtn.readings)
