"""The tap: bytes go through unchanged, and its verdict is the one that `validate` gives again."""

import asyncio
import gzip
import json
import signal
import subprocess
from pathlib import Path

import pytest

from gridproof.adapters.exchanges import posting
from gridproof.adapters.meters.address import Address
from gridproof.adapters.meters.opening import open_meter
from gridproof.adapters.sep2.browser import Browser
from gridproof.adapters.sep2.tls import Credentials
from gridproof.core import registry
from gridproof.core.clock import RealClock, SkippingClock
from gridproof.core.errors import BadAnswer, Unreachable
from gridproof.core.target import Listen, Target
from gridproof.fixtures.openadr2.reference import ReferenceVen, ven_settings
from gridproof.fixtures.sep2.pki import sep2_certificates
from gridproof.fixtures.sep2.reference_server import ServerDevice
from gridproof.gateway.tap import http, records, tapping
from gridproof.gateway.tap.judging import Judge
from gridproof.gateway.tap.recorder import recording
from gridproof.standards.http import Call, Half
from gridproof.standards.meters.checksums import x25_crc
from gridproof.standards.openadr2 import messages as m
from gridproof.standards.openadr2.encoding import encode
from support.servers import GRIDPROOF, process

TIME = b'<Time xmlns="urn:ieee:std:2030.5:ns"/>'
REQUESTS = (
    b"POST /a?token=hush HTTP/1.1\r\nhOsT:  x\r\nAuthorization: Bearer hush\r\n"
    b"Transfer-Encoding: chunked\r\n\r\n2\r\nab\r\n1\r\n\xff\r\n0\r\n\r\n"
    b"HEAD /b HTTP/1.1\r\nHost: x\r\n\r\nGET /c HTTP/1.1\r\nHost: x\r\n\r\n"
)
REPLIES = (
    b"HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 201 x\r\nContent-Length: 0\r\n\r\n"
    b"HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n"
    b"HTTP/1.0 200 OK\r\nContent-Encoding: gzip\r\n\r\n" + gzip.compress(TIME)
)


@pytest.mark.parametrize(
    ("requests", "replies"), [(REQUESTS, REPLIES), (bytes(range(256)) * 999, b"\0\1")], ids=["http", "noise"]
)
def test_bytes_pass_unchanged(requests, replies):
    heard, came = [], []

    async def answer(reader, writer):
        came.append(await reader.read())
        writer.write(replies)
        writer.close()

    async def talk():
        async with await asyncio.start_server(answer, "127.0.0.1", 0) as server:
            far = Listen(port=server.sockets[0].getsockname()[1])
            async with http.relaying(Listen(), far, heard.append, RealClock(), None, None) as url:
                reader, writer = await asyncio.open_connection("127.0.0.1", int(url.rpartition(":")[2]))
                writer.write(requests)
                writer.write_eof()
                came.append(await reader.read())
                writer.close()

    asyncio.run(talk())
    assert came == [requests, replies]
    if requests is REQUESTS:
        assert [(e.method, e.request.body, e.status, e.reply.body) for e in heard] == [
            ("POST", b"ab\xff", 201, b""),
            ("HEAD", b"", 200, b""),
            ("GET", b"", 200, TIME),
        ]
        text = records.head_line("sep2") + records.line_of(records.masked("sep2", heard[0]))
        assert "hush" not in text and next(records.read_transcript([text], "")[1]).request.body == b"ab\xff"
    else:
        assert [type(each) for each in heard] == [records.Gap]


def verdicts(cases):
    return {each.id: each.verdict for each in cases}


@pytest.mark.parametrize(("fault", "failed"), [(None, []), ("uids-from-one", ["rule.2"])])
def test_two_vens_and_a_vtn(gridproof, fault, failed):
    async def talk():
        device, clock = registry.load("device", "openadr2-vtn"), SkippingClock(1_800_000_000)
        async with (
            (device.fault(fault) if fault else device).make().start(Listen(), clock) as vtn,
            tapping.over_http("openadr2", None, vtn.target.address, None, recorder.hear, clock) as (url, _),
            ReferenceVen(ven_settings(url, "one"), clock).connected(),
            ReferenceVen(ven_settings(url, "two"), clock).connected(),
        ):
            await clock.sleep(8)

    shown = []
    with recording(Path("t.jsonl"), "openadr2", shown.append) as recorder:
        asyncio.run(talk())
    again = gridproof("validate", "t.jsonl", "--json", "-")
    assert again.verdicts == verdicts(recorder.judge.cases()) and len(again.verdicts) > 40
    assert [id for id, each in again.verdicts.items() if each != "pass"] == failed
    assert bool(shown) == bool(fault)


@pytest.mark.parametrize(("reply", "status", "verdict"), [(TIME, 1, "fail"), (None, 3, "inconclusive")])
def test_a_transcript_of_2030_5(gridproof, reply, status, verdict):
    call = Call(1, "/tm", Half(), "GET", 200, Half({"content-type": "application/sep+xml"}, reply or b""))
    Path("t.jsonl").write_text(records.head_line("sep2") + (records.line_of(call) if reply else '{"time": "20'))
    ran = gridproof("validate", "t.jsonl", "--json", "-")
    assert (ran.status, ran.verdicts["rule.structure" if reply else "heard"]) == (status, verdict)


@pytest.mark.parametrize(
    ("protocol", "device", "kind"), [("cta2045", "cta2045-appliance", "cta2045"), ("modbus", "modbus-rtu", "sunspec")]
)
def test_the_command_between_two_serial_ends(gridproof, protocol, device, kind):
    async def read(port):
        async with open_meter(Address.of(Target("serial", f"{port}?meter={kind}")), RealClock(), 10) as meter:
            return await meter.read()

    with process(*GRIDPROOF, "serve", device) as far:
        command = [
            *GRIDPROOF,
            "gateway",
            "tap",
            "--protocol",
            protocol,
            "--target",
            far,
            "-o",
            "t.jsonl",
            "--json",
            "live.json",
        ]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as tap:
            try:
                assert "real_power" in asyncio.run(read(tap.stdout.readline().strip())).values
            finally:
                tap.send_signal(signal.SIGINT)
                tap.communicate(timeout=30)
    live = {each["id"]: each["verdict"] for each in json.loads(Path("live.json").read_text())["cases"]}
    assert (tap.returncode, live["rule.checksum"]) == (0, "pass")
    assert gridproof("validate", "t.jsonl", "--json", "-").verdicts == live
    lines = Path("t.jsonl").read_text().splitlines()
    turn = json.loads(lines[2])
    turn["hex"] = turn["hex"][:-2] + f"{int(turn['hex'][-2:], 16) ^ 1:02x}"
    Path("t.jsonl").write_text("\n".join([*lines[:2], json.dumps(turn), *lines[3:]]))
    assert gridproof("validate", "t.jsonl").status == 1


def test_a_password_on_a_line_is_masked_and_its_checksum_stays_right():
    packet = b"\xee\0\0\0\0\x15\x51" + b"hush".ljust(20)
    block = b"P1\x02(hush)\x03"
    check = 0
    for each in block:
        check ^= each
    for protocol, data in (("c1218", packet + x25_crc(packet)), ("iec62056", b"\x01" + block + bytes([check]))):
        turn = records.masked(protocol, records.Turn(1, True, data))
        assert (b"hush" in turn.data, len(turn.data), Judge(protocol).hear(turn)) == (False, len(data), [])


def test_a_tap_that_joins_late_accuses_nobody_and_passes_nothing_unread():
    body = encode(m.RegisterReport("r", [], "ven", "asked-before")).encode()
    half = Half({"content-type": "application/xml", "content-length": "1", "host": "x"}, body)
    assert Judge("openadr2").hear(Call(1, m.PATH + m.REPORT, half, "POST", 200)) == []
    (judge := Judge("cta2045")).hear(records.Turn(1, True, bytes.fromhex("080100020301 0442 080100020301 0443"), False))
    assert verdicts(judge.cases())["heard"] == "inconclusive"


def test_under_tls_only_the_client_whose_certificate_the_tap_has_gets_through(tmp_path):
    for each in sep2_certificates():
        each.write(tmp_path)
    heard, clock = [], RealClock()

    async def talk():
        (device := ServerDevice()).configure({"pki": tmp_path})
        async with (
            device.start(Listen(), clock) as server,
            tapping.over_http("sep2", None, server.target.address, tmp_path, heard.append, clock) as (url, _),
            posting(clock, keep_alive=False) as poster,
        ):
            one, other = (
                Browser(url, poster, clock, Credentials.of(tmp_path, name).context(server=False), 2018)
                for name in ("client", "client-second")
            )
            assert await one.get("", "DeviceCapability")
            with pytest.raises((BadAnswer, Unreachable)):
                await other.get("", "DeviceCapability")

    asyncio.run(talk())
    assert [each.status for each in heard if isinstance(each, Call)] == [200] and "turned away" in heard[-1].why
