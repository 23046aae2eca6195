"""`gridproof gateway run` as a process: kills, a disk that takes no more, and a clean end."""

import asyncio
import json
import os
import resource
import sqlite3
import subprocess
import time
import urllib.error
import urllib.request
from contextlib import closing, contextmanager

from gridproof.standards.sep2.codec import encode
from gridproof.standards.sep2.resources import make
from support.gateway import ONE, face, route, sep2_server
from support.kills import Trial
from support.servers import GRIDPROOF, http


def is_whole(folder):
    with closing(sqlite3.connect(folder / "gateway.db")) as store:
        return store.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def test_kills_and_outages_lose_nothing_and_double_nothing(tmp_path):
    """GRIDPROOF_KILLS=100 gives the long form."""
    trial = Trial(tmp_path, seed=3)
    asyncio.run(trial.run(kills := int(os.environ.get("GRIDPROOF_KILLS", 5))))
    tally = trial.tally
    print(f"{kills} kills, {len(tally.acknowledged)} readings, {sum(tally.changes.values())} versions of events")
    print(f"{len(trial.hook.taken) - len({each['id'] for each in trial.hook.taken})} repeats at the webhook")
    assert (trial.missing(), trial.doubled(), is_whole(tmp_path)) == ({}, {}, True)
    assert len(tally.acknowledged) > 5 * kills and len(tally.events) > 1
    assert '"level": "error"' not in (tmp_path / "log").read_text()


def fetch(url, resource=None):
    request = urllib.request.Request(url, resource and encode(resource), {"Content-Type": "application/sep+xml"})
    try:
        with urllib.request.urlopen(request, timeout=30) as reply:
            return reply.status, reply.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()


@contextmanager
def gateway(folder, *parts):
    (folder / "gateway.toml").write_text("\n".join(["[status]", *parts]))
    pipe = subprocess.PIPE
    with subprocess.Popen([*GRIDPROOF, "gateway", "run"], cwd=folder, stdout=pipe, stderr=pipe, text=True) as child:
        try:
            child.addresses = dict(child.stdout.readline().split() for _ in range(3))
            yield child
        finally:
            child.kill()


def test_files_that_cannot_grow_refuse_new_work_and_corrupt_nothing(tmp_path):
    taken = []

    def post(number):
        reading = make("MirrorMeterReading", mRID=2, Reading={"value": number}, ReadingType={"uom": 38})
        parts = {"roleFlags": 1, "serviceCategoryKind": 0, "status": 1, "deviceLFDI": ONE}
        return fetch(base + "/mup", make("MirrorUsagePoint", mRID=1, MirrorMeterReading=[reading], **parts))[0]

    def respond(_, request):
        taken.extend(int(each["reading"]["values"]["real_power"]) for each in request["messages"])
        return {}

    with (
        http(respond) as url,
        gateway(tmp_path, sep2_server(), face("hook", "webhook", url=url), route("devices", "hook")) as child,
    ):
        base, status = child.addresses["devices"].removesuffix("/dcap"), child.addresses["(status)"]
        before = resource.prlimit(child.pid, resource.RLIMIT_FSIZE, (400_000, resource.RLIM_INFINITY))
        answers = {number: post(number) for number in range(40)}
        assert (answers[0], answers[39], fetch(status + "health")[0]) == (201, 503, 503)
        assert "gridproof_gateway_store_up 0" in fetch(status + "metrics")[1]
        resource.prlimit(child.pid, resource.RLIMIT_FSIZE, before)
        answers[40], deadline = post(40), time.monotonic() + 60
        while (40 not in taken or fetch(status + "health")[0] != 200) and time.monotonic() < deadline:
            time.sleep(0.1)
        assert set(taken) == {number for number, each in answers.items() if each < 300} >= {0, 40}
        child.terminate()
        lines = [json.loads(each) for each in child.communicate(timeout=30)[1].splitlines()]
    assert (child.returncode, lines[0]["message"], lines[-1]["message"], is_whole(tmp_path)) == (
        0,
        "started",
        "stopped",
        True,
    )
