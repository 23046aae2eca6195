"""200 buildings and 100 targets, here and on Dask. Run: python benchmarks/fleet.py [BUILDINGS TARGETS]"""

import json
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from measure import GRIDPROOF, header, measure, row, started

FAULTS = None, "apparent-power-summed", "submeter-counted-twice", None


@contextmanager
def dask(workers):
    from distributed import Client

    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command, address = [sys.executable, "-m", "dask"], f"tcp://127.0.0.1:{port}"
    commands = [["scheduler", "--port", str(port), "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]]
    commands += [
        ["worker", address, "--nthreads", "1", "--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    ] * workers
    with ExitStack() as stack:
        for each in commands:
            stack.callback(
                stack.enter_context(
                    subprocess.Popen([*command, *each, "--host", "127.0.0.1"], stderr=subprocess.DEVNULL)
                ).kill
            )
        with Client(address, timeout=60) as client:
            client.wait_for_workers(workers, 60)
        yield "--scheduler", address


def places():
    """Each name, with its flags while they hold."""
    for count in (1, 2):
        yield f"this machine, {count}", ("--workers", count)
    for count in (1, 2):
        with dask(count) as flags:
            yield f"Dask, {count}", flags


def substance(path):
    """Without what differs between any two runs: the times."""
    document = json.loads(path.read_text())
    for case in document.get("cases", ()):
        case["seconds"], case["transcript"] = None, [each["body"] for each in case["transcript"]]
    return document | {"started": None, "seconds": None}


def compare(what, folder, command, status):
    header(f"{what}: workers", "Seconds", "One worker ÷ this", "Same results as the first")
    first = alone = None
    for name, flags in places():
        seconds = measure(*GRIDPROOF, *command, *flags, "--json", folder / "all.json", runs=1, status=status).seconds
        first, alone = first or substance(folder / "all.json"), seconds if name.endswith("1") else alone
        row(
            name, f"{seconds:.1f}", f"{alone / seconds:.2f}", "yes" if substance(folder / "all.json") == first else "NO"
        )


def main(folder, buildings=200, targets=100):
    measure(*GRIDPROOF, "generate", "mv", "--buildings", buildings, "--seed", 1, "-o", folder, runs=1)
    compare(f"{buildings} buildings", folder, ("mv", "portfolio", folder / "portfolio.toml"), 0)
    with ExitStack() as stack:
        flags = (["--fault", each] * bool(each) for each in FAULTS)
        urls = [stack.enter_context(started(*GRIDPROOF, "serve", "fsgim-vendor", *each))[1] for each in flags]
        (folder / "targets.txt").write_text("".join(f"{urls[n % len(urls)]}?site={n}\n" for n in range(targets)))
        run = "run", "fsgim", "--targets", folder / "targets.txt", "--seed", 1, "-k", "demand or arithmetic"
        compare(f"{targets} targets", folder, run, 1)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(scratch), *map(int, sys.argv[1:]))
