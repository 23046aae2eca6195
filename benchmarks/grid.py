"""The grid loop beside a bare batch loop on OpenDSS. Run: python benchmarks/grid.py"""

import asyncio
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
from altdss import SetterFlags, altdss
from measure import GRIDPROOF, header, measure, row

from gridproof.core.clock import RealClock
from gridproof.simulation.grid.journal import Journal
from gridproof.simulation.grid.loop import simulate, sources_of
from gridproof.simulation.grid.scenario import read_scenario
from gridproof.simulation.grid.setting import Setting
from gridproof.simulation.grid.sources import DerSource, Input, Powers
from gridproof.standards.grid.feeders import houses

ROUNDS, WATTS, VARS = 3, 3000, 1000


class Noise(DerSource):
    """New power for every DER at every step, drawn as the bare loop draws it."""

    is_dispatched = False

    def __init__(self, settings, context, place):
        super().__init__(settings, context, place)
        self.inputs = [Input(f"d{n}", f"house_{n % settings['houses'] + 1}", place) for n in range(settings["count"])]
        self.random = np.random.default_rng(1)

    def step(self, now):
        count = len(self.inputs)
        return Powers(self.random.uniform(-WATTS, WATTS, count) + 1j * self.random.uniform(-VARS, VARS, count))


def bare(folder, count, homes, steps):
    """Seconds a step: it sets all loads in two calls, solves, and reads all voltages."""
    dss, random = altdss.NewContext(), np.random.default_rng(1)
    (folder / "bare.dss").write_text(houses(homes).feeder)
    dss(f'Redirect "{folder / "bare.dss"}"')
    for n in range(count):
        dss(f"New Load.der{n} bus1=house_{n % homes + 1}.1.2 phases=1 kv=0.24 kw=0 kvar=0 vminpu=0.5 vmaxpu=2")
    dss("Set ControlMode=off\nSolve")
    loads, began = dss.Load.batch(re="^der"), time.perf_counter()
    for _ in range(steps):
        loads._set_kW(random.uniform(-WATTS, WATTS, count) / 1000, SetterFlags.AvoidFullRecalc)
        loads._set_kvar(random.uniform(-VARS, VARS, count) / 1000, SetterFlags.AvoidFullRecalc)
        dss.Solution.Solve()
        dss.BusVMagPU()
    taken = time.perf_counter() - began
    dss.ClearAll()
    return taken / steps


def scenario(folder, count, homes, steps, form, source="noise"):
    der_s = f'kind = "{Path(__file__).absolute().as_posix()}:Noise"\ncount = {count}\nhouses = {homes}'
    if source == "csv":
        der_s, random = 'kind = "historical"\npath = "inputs.csv"', np.random.default_rng(1)
        with (folder / "inputs.csv").open("w") as file:
            print("Time", *(f"d{n}_Watts,d{n}_VARs,d{n}_loc" for n in range(1, count + 1)), sep=",", file=file)
            for second in range(1, steps + 1):
                pairs = enumerate(random.integers((-WATTS, -VARS), (WATTS, VARS), (count, 2)).tolist(), 1)
                print(second, *(f"{p},{q},house_{n}" for n, (p, q) in pairs), sep=",", file=file)
    rows = (f"der{n},house_{n % homes + 1},s1s2,Battery,20,0.24,0,0,27,13.5\n" for n in range(count))
    (folder / "der.txt").write_text("".join(rows))
    (folder / "scenario.toml").write_text(
        f'start = 0\nduration = {steps}\nder_ems = "der.txt"\n[generate]\nhouses = {homes}\n'
        f'[log]\nform = "{form}"\n[[der_s]]\n{der_s}\n'
    )
    return folder / "scenario.toml"


def ours(folder, *arguments):
    """Seconds a step, from the first until the log is closed."""
    path, began = scenario(folder, *arguments), []
    setting, journal = Setting(read_scenario(path), path), Journal(folder / "out", print)

    def progress(step):
        began.extend([time.perf_counter()] * (step == 1))

    record = asyncio.run(simulate(setting, sources_of(setting, journal), journal, RealClock(), None, progress))
    if record.stopped:
        raise record.stopped
    return (time.perf_counter() - began[0]) / (record.steps - 1)


def main(folder):
    header("DERs", "Houses", "Inputs", "Log", "Bare, ms a step", "Ours", "Share of the bare rate", "× real time")
    costs = []
    for count, homes, steps, form, source in (
        (1000, 1000, 2000, "parquet", "noise"),
        (1000, 1000, 2000, "parquet", "csv"),
        (1000, 1000, 300, "csv", "noise"),
        (10_000, 1000, 400, "parquet", "noise"),
        (10_000, 10_000, 200, "parquet", "noise"),
    ):
        sizes = folder, count, homes, steps
        pairs = [(bare(*sizes), ours(*sizes, form, source)) for _ in range(ROUNDS)]
        costs.append([median(each) for each in zip(*pairs, strict=True)])
        share, times = median(one / other for one, other in pairs), (f"{each * 1e3:.2f}" for each in costs[-1])
        row(f"{count:,}", f"{homes:,}", source, form, *times, f"{share:.0%}", f"{1 / costs[-1][1]:.0f}")
    for where, cost in (("the same feeder", costs[3]), ("ten times the houses", costs[4])):
        theirs, mine = np.divide(cost, costs[0])
        print(f"\nTen times the DERs on {where} cost {mine:.1f} times as much; in the bare loop, {theirs:.1f}.")


def memory(folder):
    header("steps", "seconds", "MB")
    for steps in (1000, 4000, 16_000):
        path = scenario(folder, 1000, 1000, steps, "parquet", "csv")
        cost = measure(*GRIDPROOF, "simulate", "grid", path, "-o", folder / "out", runs=1)
        row(f"{steps:,}", f"{cost.seconds:.1f}", f"{cost.megabytes:.0f}")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        # Memory first: a child's peak counts that of this process when it was started.
        for part in [memory] * ("--speed" not in sys.argv) + [main]:
            part(Path(scratch))
