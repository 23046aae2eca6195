"""Just beyond each limit that the docs state, in a process with a cap on memory and time."""

import gzip
import json
import subprocess
import sys
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import count
from pathlib import Path

import pytest

from support import office, servers

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit -v and sparse files")

MB = 2**20
USAGE = '<usage format="1"><sensor/>'
SEP2 = {"Content-Type": "application/sep+xml"}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def capped(*arguments):
    """The exit status, and all that was printed."""
    # OpenBLAS reserves address space for each core, which would make the cap depend on the machine.
    shell = f'ulimit -v {3 * MB} && OPENBLAS_NUM_THREADS=1 exec "$@"'
    command = ["sh", "-c", shell, "sh", *servers.GRIDPROOF, *map(str, arguments)]
    ran = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=60, check=False)
    assert "Traceback" not in ran.stdout
    return ran.returncode, ran.stdout


def assert_says(status, words, *arguments):
    ended, said = capped(*arguments)
    assert (ended, words in said) == (status, True), said[-2000:]


@pytest.mark.parametrize(
    ("command", "head", "megabytes"),
    [
        ("validate big.xml", USAGE, 1024),
        ("validate big.ttl", "@prefix a: <a:> .\n" * 9, 128),
        ("meter decode big.p1", "/", 4),
        ("gateway check big.toml", "", 1),
    ],
    ids=["xml", "turtle", "capture", "configuration"],
)
def test_a_file_with_a_byte_too_many(command, head, megabytes):
    with (path := Path(command.split()[-1])).open("w") as file:
        file.write(head)
        file.truncate(megabytes * MB + 1)
    assert_says(2, f"larger than the limit of {megabytes} MB", *command.split())
    path.unlink()


def test_too_many_intervals():
    reading = '<measurement start="2020-01-01T00:00:00Z" duration="PT10000001S" real_power="1"/>'
    Path("u.xml").write_text(f"{USAGE}{reading}</usage>")
    assert_says(2, "the limit is 10,000,000", "usage", "summarize", "u.xml", "--interval", "1s", "-o", "o.xml")


def test_too_large_a_reading():
    sheets = office.edited(office.BASE, "ComponentElement", "Lift,10,", "Lift,1.1e15,")
    assert_says(
        2, "beyond the limit of 1e+15", "generate", "fsgim", office.write_csv(Path("in"), sheets), "-o", "o.json"
    )


def test_too_many_findings():
    readings = (f'<measurement start="{2001 + n}-01-01T00:00:00Z" volts="{n}{"1" * 31}"/>\n' for n in range(60))
    Path("u.xml").write_text(f"{USAGE}{''.join(readings)}</usage>")
    status, said = capped("validate", "u.xml")
    assert (status, said.count("more than 30 digits"), "and 10 more" in said) == (1, 50, True)


@pytest.mark.parametrize(
    ("body", "headers", "words"),
    [
        (lambda: gzip.compress(b" " * (64 * MB + 1), 1), {"Content-Encoding": "gzip"}, "the limit of 64 MB"),
        (lambda: b"[" * 100_000, {}, "nested too deeply"),
    ],
    ids=["unpacked", "deep"],
)
def test_an_answer(body, headers, words):
    answer = body()
    with servers.http(lambda handler, _: servers.send(handler, answer, **headers)) as url:
        assert_says(1, words, "run", "fsgim", "--target", url, "-k", "one-load", "--json", "r.json")
    (case,) = json.loads(Path("r.json").read_text())["cases"]
    assert max(len(each["body"].removesuffix("…")) for each in case["transcript"]) <= 32 * 1024


@contextmanager
def getting(respond):
    """A server whose every GET goes to `respond`."""
    handler = type("Handler", (BaseHTTPRequestHandler,), {"do_GET": respond, "log_message": lambda *_: None})
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()


def capability(handler, links=""):
    body = f'<DeviceCapability xmlns="urn:ieee:std:2030.5:ns" href="/dcap">{links}</DeviceCapability>'
    servers.send(handler, body.encode(), **SEP2)


def test_a_2030_5_body_that_unpacks_too_far():
    answer = gzip.compress(b" " * (16 * MB + 1), 1)
    with getting(lambda handler: servers.send(handler, answer, **SEP2, **{"Content-Encoding": "gzip"})) as url:
        assert_says(1, "the limit of 16 MB", "run", "sep2-server", "--target", url)


@pytest.mark.parametrize(("redirects", "is_refused"), [(5, False), (6, True)])
def test_redirects_of_a_2030_5_server(redirects, is_refused):
    def respond(handler):
        if (hops := handler.path.count("x")) < redirects:
            servers.send(handler, b"", 307, Location="/" + "x" * (hops + 1))
        else:
            capability(handler)

    with getting(respond) as url:
        _, said = capped("run", "sep2-server", "--target", url, "-k", "links.reach")
    assert ("more than 5 times" in said, "has no links" in said) == (is_refused, not is_refused), said


def test_a_list_without_an_end():
    numbers = count()

    def respond(handler):
        if not handler.path.startswith("/edev"):
            return capability(handler, '<EndDeviceListLink href="/edev" all="4000000000"/>')
        items = (f"<EndDevice><sFDI>{next(numbers)}</sFDI><changedTime>0</changedTime></EndDevice>" for _ in range(50))
        head = '<EndDeviceList xmlns="urn:ieee:std:2030.5:ns" href="/edev" all="4000000000" results="50">'
        return servers.send(handler, f"{head}{''.join(items)}</EndDeviceList>".encode(), **SEP2)

    with getting(respond) as url:
        _, said = capped("run", "sep2-server", "--target", url, "-k", "lists.length")
    assert "has not ended after 1,000 items" in said, said
