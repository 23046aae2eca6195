import asyncio
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gridproof.adapters.grid.opendss import OpenDss, opendss_engine
from gridproof.inputs.sources import Source
from gridproof.standards.grid.network import DerEm
from gridproof.standards.grid.topology import read_topology
from support.grid import der_s, history, log, operations, powers, scenario

ONE_LINE = """New Circuit.c bus1=a basekv=4.16 pu=1 r1=0 x1=1e-6 r0=0 x0=1e-6
New Line.l bus1=a bus2=b r1=2 x1=3 r0=2 x0=3 c1=0 c0=0 length=1
Set VoltageBases=[4.16]
CalcVoltageBases
"""


@pytest.mark.parametrize("watts, vars", [(900e3, 200e3), (-1500e3, -100e3), (0, -500e3)])
def test_der_ems_hold_their_power_at_any_voltage(gridproof, watts, vars):
    """Against the closed form for a constant power behind an impedance."""
    inputs = history("d_Watts,d_VARs,d_loc", t1=f"{watts},{vars},b")
    files = {"f_dss": ONE_LINE + "Set LoadMult=3", "d_txt": "x,b,ABC,Battery,9000,4.16,0,0,10,5", "i_csv": inputs}
    assert (
        gridproof(*scenario('der_ems = "d.txt"', der_s("historical", path="i.csv"), feeder="f.dss", **files)).status
        == 0
    )
    half = 4160**2 / 2 - (2 * watts + 3 * vars)
    volts = np.sqrt(half + np.sqrt(half**2 - 13 * (watts**2 + vars**2)))
    last = log().query("step == 6")
    assert not 0.95 < volts / 4160 < 1.05
    assert last.query("type == 'PNV' and bus == 'b'").pu.to_numpy() == pytest.approx([volts / 4160] * 3, abs=1e-4)
    loss = (2 + 3j) * (watts**2 + vars**2) / volts**2
    assert last.query("equipment == 'vsource.source' and type == 'VA'").value.sum() == pytest.approx(
        complex(watts, vars) + loss, rel=1e-3
    )
    assert last.query("type == 'SoC'").magnitude.item() == pytest.approx(50 + 100 * 6 * watts / 3600 / 10_000)


def test_flows_balance(gridproof):
    inputs = history("d,d_loc", t0="90000,675")
    assert gridproof(*scenario(der_s("historical", path="i.csv"), i_csv=inputs)).status == 0
    last = log().query("step == 6")
    flows = last[last.type == "VA"]
    # The cable from 692 loses about 4 kW; the capacitor and the loads are on bus 675 itself.
    fed, used = flows[flows.equipment == "line.692-675"].value.sum(), flows[flows.bus == "675"].value.sum()
    assert used.real == pytest.approx(485e3 + 68e3 + 290e3 + 90e3, rel=1e-3)
    assert 3e3 < (fed - used).real < 6e3
    amps, volts = (
        last[(last.type == t) & (last.equipment == e)].magnitude.to_numpy()
        for t, e in (("A", "line.692-675"), ("PNV", "692"))
    )
    assert amps * volts == pytest.approx(flows[flows.equipment == "line.692-675"].magnitude.to_numpy(), rel=1e-6)
    assert last[last.equipment.str.startswith("transformer.reg") & (last.type == "Pos")].magnitude.tolist() == [
        10,
        8,
        11,
    ]
    assert set(last.phase.dropna()) == {"A", "B", "C"}


@pytest.mark.parametrize("houses", [1, 7, 130])
def test_generated_feeders(gridproof, houses):
    assert gridproof("generate", "feeder", "--houses", houses, "-o", "f").status == 0
    topology = read_topology(Source(Path("f/topology.xml")))
    assert sorted(bus for n in topology.group_ids for bus in topology.members[f"group-{n}"]) == sorted(
        f"house_{n + 1}" for n in range(houses)
    )
    assert (
        gridproof(
            *scenario(f"[generate]\nhouses = {houses}", "[log]\nsecondary = true", feeder=None, duration=1)
        ).status
        == 0
    )
    frame = log()
    legs = frame[(frame.type == "PNV") & frame.bus.str.startswith("house")]
    assert (len(legs), set(legs.phase)) == (2 * houses, {"s1", "s2"})
    assert legs.magnitude.between(118, 124).all()
    loads = frame[frame.equipment.str.startswith("load.")].value.sum().real
    assert 1 < frame.query("equipment == 'vsource.source' and type == 'VA'").value.sum().real / loads < 1.01


def test_only_changes_reach_the_engine(gridproof, monkeypatch):
    seen, step = [], OpenDss.step

    async def spy(self, time, changed, watts, vars):
        seen.append([self.network.der_ems[each].name for each in changed])
        return await step(self, time, changed, watts, vars)

    monkeypatch.setattr(OpenDss, "step", spy)
    inputs = history("a,a_loc,b,b_loc", t1="5,632,0,633", t2="5,632,0,633", t3="5,632,7,633")
    gridproof(*scenario(der_s("historical", path="i.csv"), duration=4, i_csv=inputs))
    assert seen == [["der_632_1"], [], ["der_633_1"], []]


def test_a_switch_that_the_file_opens_can_be_closed(tmp_path):
    (tmp_path / "f.dss").write_text(
        ONE_LINE.replace("Set V", "New Line.s bus1=b bus2=c switch=y\nSet V") + "Open Line.s 2"
    )

    async def levels(engine):
        for time in (1, 2):
            values = await engine.step(time, np.array([0]), np.array([1000.0]), np.zeros(1))
            yield engine.network.at_der_ems(engine.network.per_unit(values))[0]
            await engine.switch("s", closed=True)

    async def both(engine):
        return [each async for each in levels(engine)]

    with opendss_engine(tmp_path / "f.dss", [DerEm("d", "c", ("A",), 5000)]) as engine:
        assert asyncio.run(both(engine)) == pytest.approx([0, 1], abs=1e-3)


def test_a_feeders_own_reports_leave_no_files(gridproof):
    assert gridproof(*scenario(feeder="f.dss", f_dss=ONE_LINE + "Solve\nShow Voltages\nExport Powers")).status == 0
    assert sorted(each.name for each in Path().iterdir()) == ["f.dss", "out", "scenario.toml"]


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_the_log_so_far_is_kept(gridproof, form):
    ran = gridproof(
        *scenario(der_s("historical", path="i.csv"), i_csv=history("big,loc", t1="1000,675", t4="9e7,675")),
        "--log",
        form,
    )
    assert ran.status == 3
    assert all(each in ran.err for each in ("step 4", "does not converge", "der_675_1", "90,000 kW from big"))
    times = (pd.read_parquet if form == "parquet" else pd.read_csv)(f"out/measurements.{form}").time
    assert sorted(set(times - times.min())) == [0, 1, 2]
    assert "Incomplete" in Path("out/report.html").read_text()
    assert operations("stop")[0][0] == 4


def test_a_bad_row_costs_no_good_step(gridproof):
    ran = gridproof(
        *scenario(der_s("historical", path="i.csv"), i_csv=history("d,loc", t1="1,675", t2="2,675", t3="x,675"))
    )
    assert (ran.status, "i.csv!B4: 'x' is not a number" in ran.err) == (2, True)
    assert powers("d") == pytest.approx([1, 2])


def test_a_run_leaves_the_locale_as_it_was(tmp_path):
    """With another collation, xmlschema waits for ever on a lock of its own."""
    code = """
import locale, sys
from gridproof.cli.main import app
before = locale.setlocale(locale.LC_ALL)
app(["simulate", "grid", "s.toml", "-o", "out"], standalone_mode=False)
sys.exit("altdss" not in sys.modules or locale.setlocale(locale.LC_ALL) != before)
"""
    (tmp_path / "s.toml").write_text('feeder = "ieee13"\nstart = 0\nduration = 1\n')
    assert (
        subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=os.environ | {"LANG": "C.UTF-8"}).returncode == 0
    )
