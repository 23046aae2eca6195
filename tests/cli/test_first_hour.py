"""`init`, `doctor`, completion, the recipes for CI, and a third party's package."""

import os
import re
import shlex
import shutil
import socketserver
import ssl
import subprocess
import sys
import threading
from datetime import UTC, datetime
from pathlib import Path

import pytest
import trustme

from gridproof.adapters.preparation import Flags, set_up
from gridproof.core import registry
from support import meters, outside, servers

EXAMPLES = outside.ROOT / "docs/examples"


@pytest.fixture(autouse=True)
def on_the_path(monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), os.pathsep)


@pytest.mark.parametrize("suite", registry.names("suite"))
def test_init_sets_up_each_suite(gridproof, suite):
    assert gridproof("init", suite).status == 0
    chosen = registry.load("suite", suite)
    bench = set_up(chosen, Flags(target="mine")).bench
    assert (bench.target is None, bench.listen is not None) == (chosen.listens, chosen.listens or chosen.also_listens)
    assert "left as it is" in gridproof("init", suite).err


@pytest.mark.parametrize(("suite", "case"), [("sep2-server", "discovery"), ("modbus-tcp", "read")])
def test_what_init_says_to_do_works(gridproof, suite, case):
    address, said = servers.free_address(), gridproof("init", suite).err
    Path("gridproof.toml").write_text(Path("gridproof.toml").read_text().replace("127.0.0.1:8080", address))
    serve, doctor, run = (
        shlex.split(each, True)[1:] for each in said.replace("127.0.0.1:8080", address).splitlines()[1:]
    )
    assert gridproof(*doctor).status == 3
    with servers.process(*servers.GRIDPROOF, *serve):
        assert (gridproof(*doctor).status, gridproof(*run, "-k", case).status) == (0, 0)


def test_the_recipes_have_the_same_commands_and_they_run(gridproof):
    github, gitlab = (
        re.findall(r"(?m)- (?:run: )?gridproof (.*)", (EXAMPLES / f"{each}.yml").read_text())
        for each in ("github-actions", "gitlab-ci")
    )
    assert github == gitlab and gridproof("init", "fsgim").status == 0
    assert [gridproof(*each.split(), *["-k", "one-load"] * ("run" in each)).status for each in github] == [0, 0]
    assert all(map(os.path.exists, ("junit.xml", "report.html", "result.json")))


def advice(gridproof, *arguments):
    ran = gridproof("doctor", *arguments, "--json", "-")
    (steps,) = ran.json["targets"].values()
    assert ran.status == 3 * any(each["stops"] for each in steps)
    return " ".join(each["advice"] for each in steps if each["stops"])


@pytest.mark.parametrize(
    ("name", "more", "settings", "said"),
    [
        ("127.0.0.1", {}, 'ca_file = "ca.pem"', ""),
        ("127.0.0.1", {}, "", "give the authority"),
        ("other.example", {}, 'ca_file = "ca.pem"', "use the name that its certificate has"),
        ("127.0.0.1", {"not_after": datetime(2020, 1, 1, tzinfo=UTC)}, 'ca_file = "ca.pem"', "has expired"),
        ("127.0.0.1", None, 'ca_file = "ca.pem"', "wants a certificate of ours"),
    ],
)
def test_the_doctor_on_tls(gridproof, name, more, settings, said):
    (authority := trustme.CA()).cert_pem.write_to_path("ca.pem")
    authority.issue_cert(name, **more or {}).configure_cert(
        context := ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    )
    context.verify_mode = ssl.CERT_REQUIRED if more is None else ssl.CERT_NONE
    with servers.http(lambda *_: {}, context) as url:
        Path("gridproof.toml").write_text(f'[targets.lab]\nurl = "{url}"\n{settings}')
        found = advice(gridproof)
    assert said in found and bool(said) == bool(found)


def test_the_doctor_on_the_rest(gridproof):
    with servers.http(lambda *_: {}) as url, servers.refusing_port() as gone:
        assert "write http://" in advice(gridproof, url.replace("http", "https"))
        assert "start the target" in advice(gridproof, gone)
    assert "plugged in" in advice(gridproof, "/dev/ttyNONE0?meter=p1")
    with meters.served("modbus-rtu", meter="sdm630") as address:
        assert advice(gridproof, address) == ""
        assert "check" in advice(gridproof, address + "&unit=9&wait=0.1")


def test_the_shell_completes_the_names_of_suites():
    env = os.environ | {"_GRIDPROOF_COMPLETE": "complete_bash", "COMP_WORDS": "gridproof run sep2-", "COMP_CWORD": "2"}
    assert subprocess.run(servers.GRIDPROOF, env=env, capture_output=True, text=True).stdout.split() == [
        "sep2-client",
        "sep2-server",
    ]


class Echo(socketserver.StreamRequestHandler):
    def handle(self):
        self.wfile.write(self.rfile.read()[: self.server.most])


def test_the_example_package_adds_a_suite_and_an_adapter(gridproof, tmp_path, monkeypatch):
    outside.package("pip")
    flags = "-q", "--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check", "--target", "site"
    subprocess.run(
        [
            sys.executable,
            "-m",
            "pip",
            "install",
            *flags,
            shutil.copytree(EXAMPLES / "gridproof-echo", tmp_path / "source"),
        ],
        check=True,
    )
    monkeypatch.syspath_prepend(tmp_path / "site")
    assert gridproof("selftest", "echo", "--json", "-").json["suites"] == [
        {"suite": "echo", "cases": 1, "false_failures": 0, "faults": 1, "caught": 1}
    ]
    with socketserver.TCPServer(("127.0.0.1", 0), Echo) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        statuses = []
        for server.most in (None, 3):
            statuses.append(gridproof("run", "echo", "--target", f"echo://127.0.0.1:{server.server_address[1]}").status)
        server.shutdown()
    assert statuses == [0, 1]
