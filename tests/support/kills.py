"""A gateway in a process of its own, under load and between outages, which is killed at random moments.

Events go from a VTN to a 2030.5 client and a webhook. Readings go from a 2030.5 client to the VTN, the webhook and the
historian.
"""

import asyncio
import itertools
import random
import subprocess
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field

from gridproof.adapters.exchanges import answering, posting
from gridproof.adapters.mv.historian import open_historian
from gridproof.adapters.sep2.browser import Browser
from gridproof.core.clock import RealClock
from gridproof.core.errors import BadAnswer, Unreachable
from gridproof.core.target import Listen
from gridproof.fixtures.gateway import HeadEnd
from gridproof.fixtures.openadr2 import samples
from gridproof.standards.sep2.resources import make
from support.gateway import ONE, Hook, face, route, sep2_server
from support.servers import GRIDPROOF, free_address

EPOCH = 1_700_000_000


class Flaky(HeadEnd):
    is_down = False

    def handle(self, exchange, link):
        if self.is_down:
            exchange.status = 503
        else:
            super().handle(exchange, link)


@dataclass
class Tally:
    events: dict = field(default_factory=dict)
    """What the VTN last said of each: its watts, or None once it is cancelled."""
    changes: dict = field(default_factory=lambda: defaultdict(int))
    acknowledged: list = field(default_factory=list)
    """The numbers of the readings."""
    mrids: dict = field(default_factory=lambda: defaultdict(set))
    """By the start and the watts of each control that a client ever saw."""
    controls: list = field(default_factory=list)


class Trial:
    def __init__(self, folder, seed):
        self.folder, self.random, self.clock, self.tally = folder, random.Random(seed), RealClock(), Tally()
        self.vtn, self.hook, self.base = Flaky(self.clock), Hook(), int(time.time()) + 86_400
        self.child, self.listen = None, free_address()

    def start(self):
        with (self.folder / "log").open("a") as log:
            self.child = subprocess.Popen(
                [*GRIDPROOF, "gateway", "run"], cwd=self.folder, stdout=subprocess.PIPE, stderr=log
            )

    def kill(self):
        with self.child:
            self.child.kill()

    async def dispatch(self):
        """Each change waits for the answer to the one before, so each is acknowledged."""
        tally = self.tally
        for number in itertools.count(1):
            await asyncio.sleep(0.25)
            if not (ven := next(iter(self.vtn.members.values()), None)):
                continue
            settled = [
                id
                for id, watts in tally.events.items()
                if watts and not ven.events.entries[id].reminders and ven.events.opt_state(id)
            ]
            settled = [id for id in settled if id in self.answered(ven)]
            id = self.random.choice(settled) if len(settled) > 4 else f"{len(tally.events)}"
            if id not in tally.events and sum(map(bool, tally.events.values())) > 10:
                continue
            event = samples.event(id, self.base + 100 * int(id), [60], [number / 1000], "LOAD_DISPATCH")
            if id in tally.events and self.random.random() < 0.5:
                self.vtn.cancel_event(ven.id, id)
                tally.events[id] = None
            else:
                (self.vtn.change_event if id in tally.events else self.vtn.add_event)(ven.id, event)
                tally.events[id] = number
            ven.events.entries[id].answer = None
            tally.changes[id] += 1

    def answered(self, ven):
        return {id for id, each in ven.events.entries.items() if each.answer == "optIn"}

    async def report(self, browser):
        """A reading that has no answer is sent again."""
        mirror = make("MirrorUsagePoint", mRID=1, roleFlags=1, serviceCategoryKind=0, status=1, deviceLFDI=ONE)
        href = None
        for number in itertools.count(1):
            reading = {"timePeriod": {"start": EPOCH + number, "duration": 0}, "value": number}
            while number not in self.tally.acknowledged[-1:]:
                with suppress(Unreachable, BadAnswer):
                    href = href or (await browser.send("POST", "/mup", mirror)).reply.headers["location"]
                    await browser.send(
                        "POST", href, make("MirrorMeterReading", mRID=2, Reading=reading, ReadingType={"uom": 38})
                    )
                    self.tally.acknowledged.append(number)
                await asyncio.sleep(0.005)

    async def look(self, browser):
        devices = await browser.get("/edev", "EndDeviceList")
        groups = await browser.get(devices.items[0].link("FunctionSetAssignmentsList"), "FunctionSetAssignmentsList")
        programs = await browser.get(groups.items[0].link("DERProgramList"), "DERProgramList")
        self.tally.controls = (await browser.get(programs.items[0].link("DERControlList"), "DERControlList")).items
        for each in self.tally.controls:
            self.tally.mrids[each["interval.start"], each["DERControlBase.opModTargetW.value"]].add(each["mRID"])

    async def watch(self, browser):
        while True:
            with suppress(Unreachable, BadAnswer):
                await self.look(browser)
            await asyncio.sleep(0.3)

    async def outages(self):
        while True:
            self.vtn.is_down, is_down = (self.random.random() < 0.2 for _ in range(2))
            self.hook.status = lambda _, is_down=is_down: 503 if is_down else 200
            await asyncio.sleep(self.random.uniform(0.2, 1))

    def missing(self):
        """What has not arrived, by where."""
        tally, due = self.tally, set(self.tally.acknowledged)
        with open_historian(self.folder / "h.db") as historian:
            kept = {value for name in historian.names("meters") for value in historian.get(name)[2]}
        events = {
            each["id"]: None if each["is_cancelled"] else each["signals"][0]["steps"][0][1]
            for each in self.hook.of("event")
        }
        live = sorted(
            (e["interval.start"], -e["DERControlBase.opModTargetW.value"])
            for e in tally.controls
            if e["EventStatus.currentStatus"] < 2
        )
        found = {
            "readings at the VTN": due - {value for _, value in self.vtn.readings},
            "readings at the webhook": due - {int(each["values"]["real_power"]) for each in self.hook.of("reading")},
            "readings in the historian": due - kept,
            "events at the webhook": events != {f"up/{id}": watts for id, watts in tally.events.items()},
            "controls": live
            != sorted((self.base + 100 * int(id), watts) for id, watts in tally.events.items() if watts),
        }
        return {where: each for where, each in found.items() if each}

    def doubled(self):
        """A repeat under the same id is allowed. The same thing under another id is not, nor is a wrong order."""
        ids, versions = defaultdict(set), defaultdict(list)
        for each in self.hook.taken:
            if event := each.get("event"):
                versions[event["id"]] += [event["version"]] * (event["version"] not in versions[event["id"]])
            else:
                ids[each["reading"]["start"]].add(each["id"])
        found = {
            "readings": [time for time, each in ids.items() if len(each) > 1],
            "reports": [each for each in self.vtn.readings if each[0] != EPOCH + each[1]],
            "versions": [id for id, count in self.tally.changes.items() if versions[f"up/{id}"] != list(range(count))],
            "controls": [each for each, mrids in self.tally.mrids.items() if len(mrids) > 1],
        }
        return {where: each for where, each in found.items() if each}

    async def run(self, kills):
        async with (
            self.vtn.serving(Listen()) as vtn,
            answering(self.hook.handle, Listen(), self.clock) as hook,
            posting(self.clock, keep_alive=True) as poster,
        ):
            faces = (
                face("up", "openadr-ven", url=vtn, period=1),
                face("hook", "webhook", url=hook),
                face("h", "historian", path="h.db"),
            )
            routes = route("up", "devices", "hook"), route("devices", "up", "hook", "h")
            text = "\n".join(["[queue]\nlongest_pause = 1", *faces, sep2_server(listen=self.listen), *routes])
            (self.folder / "gateway.toml").write_text(text)
            browser = Browser(f"http://{self.listen}/dcap", poster, self.clock, None, 2018)
            load = [
                asyncio.create_task(each)
                for each in (self.dispatch(), self.report(browser), self.watch(browser), self.outages())
            ]
            try:
                for _ in range(kills):
                    self.start()
                    if self.random.random() < 0.9:  # else it dies while it starts
                        assert await asyncio.to_thread(self.child.stdout.readline), (self.folder / "log").read_text()
                    await asyncio.sleep(self.random.uniform(0, 3))
                    self.kill()
                for each in load:
                    assert each.cancel(), each.exception()
                self.vtn.is_down, self.hook.status, deadline = False, lambda _: 200, time.monotonic() + 60
                self.start()
                assert await asyncio.to_thread(self.child.stdout.readline)
                await self.look(browser)
                while self.missing() and time.monotonic() < deadline:
                    await asyncio.sleep(0.5)
                    await self.look(browser)
            finally:
                self.kill()
