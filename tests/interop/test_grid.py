"""The published feeders, Portland State's samples, and EPRI's inverter model."""

import csv
from pathlib import Path

import pytest

from gridproof.fixtures.grid.planning import curve_mode
from gridproof.inputs.sources import Source
from gridproof.standards.grid.ders import Inverter, Terminal
from gridproof.standards.grid.services import VOLT_VAR
from gridproof.standards.grid.topology import read_topology
from support import outside
from support.grid import START, der_s, log, operations, powers, scenario


@pytest.fixture(scope="module")
def data():
    return outside.shared("grid/data")


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def drawn():
    return log().query("equipment == 'vsource.source' and type == 'VA' and time == time.min()").value.sum() / 1000


@pytest.mark.parametrize("which", ["bundled", "EPRI's"])
def test_ieee_13_matches_the_published_table(gridproof, data, which):
    taps = "".join(f"Transformer.Reg{n}.Taps=[1 {tap}]\n" for n, tap in enumerate((1.0625, 1.05, 1.06875), 1))
    forced = f'Redirect "{data}/feeders/13Bus/IEEE13Nodeckt.dss"\n{taps}Set ControlMode=off\n'
    assert gridproof(*scenario(feeder="ieee13" if which == "bundled" else "f.dss", f_dss=forced)).status == 0
    ours, published = (
        log().query("type == 'PNV' and step == 6").set_index(["bus", "phase"]),
        rows(data / "expected/ieee13_voltages.csv"),
    )
    assert len(published) == 35
    for each in published:
        found = ours.loc[each["bus"], each["phase"]]
        assert found.pu == pytest.approx(float(each["published_pu"]), abs=0.002)
        assert not each["published_angle_deg"] or found.angle == pytest.approx(
            float(each["published_angle_deg"]), abs=0.1
        )


def test_a_feeders_own_controls_settle_its_taps(gridproof, data):
    gridproof(*scenario(feeder=data / "feeders/13Bus/IEEE13Nodeckt.dss"))
    assert log().query("type == 'Pos' and step == 6").magnitude.tolist()[:3] == [9, 6, 9]
    assert drawn() == pytest.approx(3567.1 + 1736.4j, abs=0.3)


def test_the_123_node_feeder(gridproof, data):
    assert gridproof(*scenario(feeder=data / "feeders/123Bus/IEEE123Master.dss", duration=1)).status == 0
    volts = log().query("type == 'PNV'").pu
    assert (len(volts), round(volts.min(), 4), round(volts.max(), 4)) == (278, 0.9792, 1.05)
    assert drawn() == pytest.approx(3615.2 + 1311.5j, abs=0.2)


def test_the_psu_feeder_runs_with_all_its_houses(gridproof, data):
    psu, groups = data / "feeders/psu", {1: 120, 2: 200, 3: 640}
    at_dawn = {
        "feeder": psu / "Master.dss",
        "duration": 1,
        "start": 1672552800,
    }  # its first capacitor is off until 8:00
    keys = f'der_ems = "{psu}/EGoT13_der_psu.txt"\ntopology = "{psu}/psu_feeder_topology.xml"'
    assert gridproof(*scenario(keys, **at_dawn)).status == 0
    assert (drawn().real, len(log().query("type == 'PNV'"))) == (pytest.approx(255.0, abs=0.1), 2329)
    batteries = [der_s("battery", location=f"group-{n}", count=count, idle=100) for n, count in groups.items()]
    assert gridproof(*scenario(keys, *batteries, **at_dawn)).status == 0
    assert drawn().real == pytest.approx(255.0 + 96, abs=0.5)


def test_volt_var_agrees_with_opender(data):
    table = rows(data / "expected/voltvar_opender.csv")
    assert len(table) == 40
    for each in table:
        inverter = Inverter(100_000, 100_000 * float(each["available_pu"]))
        for _ in range(40):
            inverter.step(curve_mode("opModVoltVar", VOLT_VAR, 100, 1), Terminal(float(each["v_pu"]), 60))
        assert -inverter.power == pytest.approx(complex(float(each["p_w"]), float(each["q_var"])), abs=1)


def on_ieee_13(data, *parts):
    return scenario(
        f'der_ems = "{data}/me/config/EGoT13_der.txt"',
        *parts,
        feeder=data / "feeders/13Bus/IEEE13Nodeckt.dss",
        duration=30,
    )


@pytest.mark.parametrize("name", ["TP_ME1_A_LogInput2", "thesisfiginput", "2p_input2", "ders_1000", "ders_2000"])
def test_the_originals_histories(gridproof, data, name):
    source = der_s("historical", path=str(path := data / f"me/historical/{name}.csv"))
    if name.startswith("ders"):
        listed = f'der_ems = "{data}/feeders/psu/EGoT13_der_psu.txt"'
        assert "no free DER-EM" in gridproof(*scenario(listed, source, feeder=data / "feeders/psu/Master.dss")).err
        own = {"d_txt": "a,n632,ABC,Battery,500\nb,n634,ABC,Battery,500", "feeder": data / "feeders/psu/Master.dss"}
        command = scenario('der_ems = "d.txt"', source, "[log]\ntypes = ['VA']", duration=30, **own)
    elif name == "2p_input2":
        assert "at '645': it has none" in gridproof(*on_ieee_13(data, source)).err
        command = scenario(source, duration=30)
    else:
        command = on_ieee_13(data, "initial_power = false", source)
    assert gridproof(*command).status == 0
    header, *table = csv.reader(path.read_text().splitlines())
    expected = {int(each[0]) - START: float(each[1]) for each in table if 0 < int(each[0]) - START <= 30}
    assert powers(header[1].removesuffix("_Watts")).real[: len(expected)] == pytest.approx(list(expected.values()))


def test_ten_megawatts_behind_a_transformer_of_500_kva(gridproof, data):
    source = der_s("historical", path=str(data / "me/historical/TP_ME1_A_LogInput.csv"))
    ran = gridproof(*on_ieee_13(data, "initial_power = false", source))
    assert (ran.status, "on bus 634, at 10,000 kW from LOGDER0001" in ran.err, log().step.max()) == (3, True, 6)


def test_the_originals_list_of_der_ems_has_two_traps(gridproof, data):
    ran = gridproof(*on_ieee_13(data))
    assert all(
        each in ran.err for each in ("does not converge", "DEREM_2p_6751", "10,000 kW", "line 10", "initial_power")
    )
    assert ["bus 634 has 277 V" in text for _, text in operations("alert")] == [True, True]


def test_the_originals_heater_files(gridproof, data):
    assert "unknown bus 'n632'" in gridproof(*scenario(der_s("rwhders", path=str(data / "me/rwhders")))).err
    files = [der_s("rwhders", path=str(each)) for each in sorted(data.glob("me/rwhders/DER0000*"))]
    assert gridproof(*on_ieee_13(data, "initial_power = false", *files)).status == 0
    assert [powers(each)[-1] for each in ("00000", "00001")] == pytest.approx([100_000] * 2)
    own = {"d_txt": "a,n632,ABC,Battery,500", "feeder": data / "feeders/psu/Master.dss", "duration": 1}
    gridproof(*scenario('der_ems = "d.txt"', der_s("rwhders", path=str(data / "me/rwhders/DER001_Busn632.csv")), **own))
    assert powers("001") == pytest.approx([-45_000])


def test_every_form_of_topology(data):
    flat, old, nested = (
        read_topology(Source(data / each))
        for each in (
            "me/config/topology.xml",
            "me/config/psu_feeder_topology_2023.xml",
            "feeders/psu/psu_feeder_topology.xml",
        )
    )
    assert (flat.members["group-4"], len(flat.group_ids), len(old.group_ids)) == (["632"], 13, 10)
    assert read_topology(Source(data / "me/config/topology_example.xml")).members["group-1"] == ["632", "646", "645"]
    assert [len(nested.members[f"group-{n}"]) for n in (1, 2, 3)] == [120, 200, 640]
    assert [len(nested.levels[each]) for each in ("segment", "transformer")] == [11, 115]
    assert nested.groups_of_buses()["tlx_633_a_h_1"] == ["group-1", "ol630-632", "ul632-633", "xfmr_633_a_1"]


def test_the_originals_manual_services_are_posted_once(gridproof, data):
    manual = f'[operator]\nservices = "{data}/me/services/manually_posted_service_input.xml"'
    assert gridproof(*scenario(manual, duration=30)).status == 0
    assert [step for step, _ in operations("request")] == [10, 15]
    # The sample output has each service twice.
    theirs = (data / "me/services/OutputtoGSP.xml").read_text()
    assert Path("out/OutputtoGSP.xml").read_text() == theirs[: theirs.index("<service3>")] + "</services>"


def test_the_services_of_2024(gridproof, data):
    manual = data / "me/services/manually_posted_service_input_2024.xml"
    ran = gridproof("validate", *data.glob("me/services/*.xml"), "--json", "-")
    assert (ran.status, {each["requirement"] for each in ran.findings}) == (0, {"meaning", "once"})
    slips = gridproof("diff", manual, data / "me/services/OutputtoGSP_2024.xml", "--json", "-").findings
    assert sorted(each["path"] for each in slips) == [
        f"service{n}/{name}" for n in (3, 4) for name in ("power", "ramp")
    ]
    for topology, status in (("feeders/psu/psu_feeder_topology.xml", 2), ("me/config/psu_feeder_topology_2023.xml", 0)):
        keys = f'feeder = "{data}/feeders/psu/Master.dss"\nstart = 1672552800\nduration = 70\n'
        keys += f'topology = "{data / topology}"'
        Path("s.toml").write_text(f'{keys}\n[operator]\nservices = "{manual}"')
        ran = gridproof("simulate", "grid", "s.toml", "-o", "out", "--log", "none")
        assert (ran.status, "unknown group 7" in ran.err) == (status, bool(status))
    assert Path("out/OutputtoGSP.xml").read_text().count("<service_type>") == 3


def test_the_originals_configuration_is_imported(gridproof, data):
    assert gridproof("generate", "scenario", data / "me/config/Config.txt", "-o", "s.toml").status == 0
    assert gridproof("simulate", "grid", "s.toml", "-o", "out").status == 0
    assert sorted(set(log().step)) == list(range(1, 31))
    said = gridproof("generate", "scenario", data / "me/config/simulation_configuration.json", "-o", "-").out
    assert all(each in said for each in ("Master.dss", "start = 1672552800", "duration = 900"))
