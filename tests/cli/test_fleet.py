"""Many targets, files and buildings: on this machine, on Dask, and resumed."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path

import pytest

from gridproof.adapters.jobs.dispatch import backend_for, outcomes
from gridproof.adapters.jobs.job import Job
from support import outside, servers

QUICK = "-k", "one-load", "--seed", 3


def until(ready):
    deadline = time.monotonic() + 60
    while not (found := ready()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def code(text):
    """Work that any worker can unpickle. It gives what the text evaluates to."""
    from functools import partial

    return partial(eval, f"(lambda os, time, pathlib: str({text}))(*map(__import__, ('os', 'time', 'pathlib')))")


def substance(document):
    return (
        [(e["id"], e["verdict"], e["findings"]) for e in document["cases"]],
        document["parts"],
        document["exit_status"],
    )


@pytest.fixture
def targets():
    """A sound one, a faulty one, and one that is not there."""
    with (
        servers.vendor() as sound,
        servers.vendor(lambda row: row | {"real": 1}) as faulty,
        servers.refusing_port() as gone,
    ):
        yield f"# the lab\n{sound}?token=hush\n\n{faulty}\n{gone}\n"


def test_each_target_has_its_own_verdict(gridproof, targets):
    Path("t.txt").write_text(targets + "no-such-program\n")
    ran = gridproof("run", "fsgim", "--targets", "t.txt", *QUICK, "--json", "-", "--html", "m.html", "-o", "out")
    assert ([each["exit_status"] for each in ran.json["parts"]], ran.status) == ([0, 1, 3, 2], 2)
    alone = gridproof("run", "fsgim", "--target", targets.split()[4], *QUICK, "--json", "-")
    assert ran.findings == alone.findings and "4/4" in ran.err
    assert not [
        each
        for each in Path().rglob("*")
        if each.is_file() and each.name != "t.txt" and "hush" in each.name + each.read_text()
    ]


def test_a_list_that_a_spreadsheet_has_saved(gridproof):
    with servers.vendor(lambda row: row) as url:
        Path("t.csv").write_text(f'# targets;;\r\n{url};;\r\n;;\r\n"{url}?a=1,2";;\r\n', "utf-16")
        ran = gridproof("run", "fsgim", "--targets", "t.csv", "-k", "one-load", "--workers", 1, "--json", "-")
    assert ([each["target"] for each in ran.json["parts"]], ran.status) == ([url, f"{url}?a=1,2"], 0)


def test_an_interrupted_run_is_resumed_and_a_new_one_is_not(gridproof):
    asked, release = [], threading.Event()

    def respond(handler, request):
        asked.append(handler.path)
        if "slow" in handler.path:
            release.wait(60)
        return servers.independent_answer(request)

    with servers.http(respond) as url:
        Path("f.toml").write_text("".join(f'[targets.{name}]\nurl = "{url}{name}"\n' for name in ("quick", "slow")))
        command = (
            "run",
            "fsgim",
            "--targets",
            "f.toml",
            "-k",
            "one-load",
            "--workers",
            "1",
            "-o",
            "out",
            "--json",
            "r.json",
        )
        with subprocess.Popen([*servers.GRIDPROOF, *command], stdout=subprocess.DEVNULL) as child:
            until(lambda: "/slow" in asked)
            child.terminate()
        release.set()
        first = json.loads(Path("r.json").read_text())
        assert (child.returncode, [each["exit_status"] for each in first["parts"]]) == (3, [0, 3])
        asked.clear()
        assert (gridproof(*command, "--resume").status, set(asked)) == (0, {"/slow"})
        assert json.loads(Path("r.json").read_text())["seed"] == first["seed"]
        assert (gridproof(*command, "--seed", first["seed"]).status, set(asked)) == (0, {"/slow", "/quick"})


def test_a_port_has_one_job_at_a_time_and_a_dead_process_costs_one(tmp_path):
    (tmp_path / "link").symlink_to(port := tmp_path / "port")
    timed = code("[time.time(), time.sleep(0.3) or time.time()]")
    jobs = [Job(f"{n}", timed, str(each)) for n, each in enumerate([port, tmp_path / "link", port])]
    with backend_for(None, 3) as backend:
        found = {job.name: each for job, each in outcomes([Job("dies", code("os._exit(9)")), *jobs], backend)}
    assert "exit status 9" in found.pop("dies").trouble
    spans = sorted(json.loads(each.text) for each in found.values())
    assert len(spans) == 3 and all(earlier[1] <= later[0] for earlier, later in pairwise(spans))


def test_a_tree_of_files(gridproof):
    good = '<usage><measurement start="2026-01-01T00:00:00Z" duration="PT1H" real_power="{}"/></usage>'
    for name, text in {
        "a/good.xml": good.format(1),
        "a/b/bad.xml": good.format("x"),
        "notes.txt": "hi",
        ".git/x.xml": "",
    }.items():
        (path := Path("tree", name)).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    ran = gridproof("validate", "tree", "--json", "-", "-o", "out")
    alone = gridproof("validate", "tree/a/b/bad.xml", "tree/a/good.xml", "--json", "-")
    assert (ran.status, ran.verdicts) == (1, alone.verdicts | {"tree/notes.txt/kind": "skip"})
    Path("tree/a/b/bad.xml").write_text("")
    again = gridproof("validate", "tree", "-o", "out", "--resume")
    assert (again.status, "2 of 3 jobs had a result" in again.out) == (2, True)


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers, a and b."""
    outside.package("distributed")
    from distributed import Client

    address, quiet = (
        servers.free_address(),
        ("--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--host", "127.0.0.1"),
    )
    commands = {"scheduler": ("scheduler", "--port", address.rpartition(":")[2])}
    commands |= {name: ("worker", f"tcp://{address}", "--name", name, "--nthreads", "1", "--no-nanny") for name in "ab"}
    with ExitStack() as stack:
        children = {}
        for name, each in commands.items():
            (folder := tmp_path / f".{name}").mkdir()
            command, env = [sys.executable, "-m", "dask", *each, *quiet], os.environ | {"WORKER": name}
            children[name] = stack.enter_context(
                subprocess.Popen(command, cwd=folder, env=env, stderr=subprocess.DEVNULL)
            )
            stack.callback(children[name].kill)
        with Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, 60)
        yield address, children


def test_dask_gives_the_same_and_outlasts_a_worker(gridproof, targets, cluster, monkeypatch):
    address, children = cluster
    Path("t.txt").write_text(targets)
    assert gridproof("generate", "mv", "--buildings", 3, "--seed", 1, "-o", ".").status == 0
    Path("building-3/load.csv").write_text("nothing\n")
    commands = ("run", "fsgim", "--targets", "t.txt", *QUICK), ("mv", "portfolio", "portfolio.toml")
    (run, sites), (far_run, far_sites) = (
        [gridproof(*each, *flags, "--json", "-") for each in commands] for flags in ((), ("--scheduler", address))
    )
    assert (substance(run.json), sites.json, sites.status) == (substance(far_run.json), far_sites.json, 2)
    for row in sites.json["buildings"][:2]:
        truth = json.loads(Path(row["name"], "truth.json").read_text())["measure"]["savings_kwh"]
        assert row["savings_kwh"] == pytest.approx(truth, abs=2 * row["uncertainty_kwh"])

    monkeypatch.setattr("gridproof.adapters.jobs.cluster._PATIENCE", 2)
    # On a, this notes its process and waits to be killed.
    waits = code(
        "os.environ['WORKER'] == 'a' and [pathlib.Path('pid').write_text(str(os.getpid())), time.sleep(60)] or 'done'"
    )
    jobs = [Job("pinned", waits, worker="a"), *(Job(f"free {n}", waits) for n in range(4))]
    jobs += [
        Job("no port", waits, "/dev/gridproof-none"),
        Job("port", code("os.environ['WORKER']"), os.devnull, worker="b"),
    ]
    killer = threading.Thread(target=lambda: until(Path("pid").exists) and children["a"].send_signal(signal.SIGKILL))
    killer.start()
    with backend_for(address, None) as backend:
        found = {job.name: each.text or each.trouble for job, each in outcomes(jobs, backend)}
    killer.join()
    assert found == {f"free {n}": "done" for n in range(4)} | {
        "pinned": "no worker is left that can run it",
        "no port": "no worker has the port /dev/gridproof-none",
        "port": "b",
    }
    state = Path(f"/proc/{Path('pid').read_text()}/stat")
    until(lambda: not state.exists() or ") Z" in state.read_text())
