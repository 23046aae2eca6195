import ast
import threading
from pathlib import Path

import pandas as pd
import pytest

from gridproof.simulation.grid.recorded import HeaterFiles
from gridproof.simulation.grid.sources import Context
from support.grid import START, der_s, history, log, operations, powers, scenario

HISTORICAL = der_s("historical", path="i.csv")


def test_a_history_drives_its_der_ems(gridproof):
    trio = history("x_Watts,x_Vars,x_loc", t0="300,-60,634", t3=",90,ignored", t5="-600,0,634", t99="1,1,634")
    ran = gridproof(
        *scenario(
            HISTORICAL, der_s("historical", path="j.csv"), i_csv=trio, j_csv=history("y_mag,y_loc", t2="1000,645")
        )
    )
    assert ran.status == 0
    frame = log()
    assert list(frame.columns[:9]) == [
        "time",
        "equipment",
        "bus",
        "phase",
        "type",
        "magnitude",
        "angle",
        "pu",
        "der_id",
    ]
    assert sorted(set(frame.step)) == [1, 2, 3, 4, 5, 6]
    assert powers("x", frame) == pytest.approx([300 - 60j] * 2 + [300 + 90j] * 2 + [-600] * 2, abs=1e-2)
    halves = frame.query("der_id == 'y_mag' and type == 'VA' and step == 6")
    assert dict(zip(halves.phase, halves.magnitude, strict=True)) == {"B": 500, "C": 500}
    assert powers("y_mag", frame)[0] == 0


@pytest.mark.parametrize(
    "data",
    [
        f"Time;a;a_loc\r\n{START + 1};1500,5;632\r\n".encode("utf-16"),
        b"\xef\xbb\xbfA title\n\n time , a , a_loc,\n2019-10-02 18:31:54, 1500.5 ,632,\n,,\n",
        f'sep=,\rTime,a,a_loc\r{START + 1}.0,"1,500.5",632'.encode(),
    ],
)
def test_a_history_as_people_save_it(gridproof, data):
    Path("i.csv").write_bytes(data)
    assert gridproof(*scenario(HISTORICAL, duration=1)).status == 0
    assert powers("a") == pytest.approx([1500.5])


def test_assignment_by_bus_and_by_group(gridproof):
    inputs = history("a,a_loc,b,b_loc", t1="1,692,1,GROUP-3")
    assert (
        gridproof(
            *scenario(
                HISTORICAL, der_s("battery", location="group-3", count=3), der_s("battery", location=675), i_csv=inputs
            )
        ).status
        == 0
    )
    taken = pd.read_csv("out/assignment.csv").query("der_id != 'Unassigned'")
    assert dict(zip(taken.der_id, taken.der_em, strict=True)) == {
        "a": "der_692_1",
        "b": "der_692_2",
        "battery-1": "der_692_3",
        "battery-2": "der_692_4",
        "battery-3": "der_675_1",
        "battery-4": "der_675_2",
    }


@pytest.mark.parametrize(
    "parts, files, said",
    [
        ([der_s("battery", location="632", count=5)], {}, "no free DER-EM for 'battery-5' at '632': it has 4 DER-EMs"),
        ([der_s("battery", location="650")], {}, "no free DER-EM for 'battery-1' at '650': it has none"),
        ([HISTORICAL], {"i_csv": history("a,a_loc", t1="1,n632")}, "i.csv!B1: unknown bus 'n632'"),
        ([HISTORICAL], {"i_csv": history("a,l,a,m", t1="1,632,1,633")}, "i.csv!D1: duplicate id 'a'"),
        ([HISTORICAL], {"i_csv": history("a,l,b", t1="1,632,1")}, "each DER needs two columns"),
        ([HISTORICAL], {"i_csv": history("a_loc,a", t1="632,633")}, "is a column out of order?"),
        ([HISTORICAL], {"i_csv": history("a,l", t2="1,632", t1="1,632")}, "sort the rows by time"),
        ([HISTORICAL], {"i_csv": history("a,l", t1="nan,632")}, "'nan' is not a number"),
        ([HISTORICAL], {"i_csv": f"Time;a;l\n{START + 1};1.000;632"}, "could be 1 or 1000"),
        ([HISTORICAL], {"i_csv": history("a_kW,l", t1="4.5,632")}, "these files are in W"),
        ([HISTORICAL], {"i_csv": history("a_Watts,b_VARs,a_loc", t1="1,1,632")}, "is a column out of order?"),
        ([HISTORICAL], {}, "i.csv: cannot be read"),
        (
            ['der_ems = "d.txt"'],
            {"d_txt": "x,632,A,Battery,5\nX,633,A,Battery,5"},
            "the DER-EM 'X' is also at d.txt line 1",
        ),
        (['der_ems = "d.txt"'], {"d_txt": "x,699,A,Battery,5"}, "x is on the unknown bus '699'"),
        (['der_ems = "d.txt"'], {"d_txt": "x,645,AB,Battery,5"}, "bus 645 has only B, C"),
        ([der_s("batery", location="632")], {}, "did you mean 'battery'?"),
        ([der_s("battery", location="632", wats=1)], {}, "der_s[0] wats: is not a known key"),
        (["[operator]\nevents = [{kind = 'reserve', at = 2, duration = 2, switch = 'x'}]"], {}, "there are: 671-692"),
        (["[operator.peak]\nlimit = 5"], {}, 'takes mode = "automatic"'),
        (["[log]\nequipment = ['nothing']"], {}, "leave no measurement"),
        (["format = 2"], {}, "upgrade it"),
    ],
)
def test_a_scenario_that_cannot_run_says_why(gridproof, parts, files, said):
    ran = gridproof(*scenario(*parts, **files))
    assert (ran.status, said in ran.err) == (2, True), ran.err


@pytest.mark.parametrize(
    "text, said", [("New Line.x", "OpenDSS says"), ("New Circuit.c", "no voltage bases"), ("", "OpenDSS says")]
)
def test_a_feeder_that_cannot_be_used(gridproof, text, said):
    ran = gridproof(*scenario(feeder="f.dss", f_dss=text))
    assert (ran.status, said in ran.err) == (2, True), ran.err


def test_a_heater_file_that_is_half_written_keeps_its_power(tmp_path):
    (file := tmp_path / "DER7_Bus632.csv").write_text("P, 4500")
    alerts = []
    source, seen = HeaterFiles({"path": "."}, Context(tmp_path, 0, 99, alerts.append), "here"), []
    for text in ["P, 4500", "", "P,", "P,30", "P,3000\nQ,40\n", None, "P,20", "P,20", *["junk"] * 12]:
        file.unlink() if text is None else file.write_text(text)
        seen.append(source.step(None).power[0])
    assert seen[:9] == [4500] * 4 + [3000 + 40j] * 3 + [20] * 2
    assert (source.inputs[0][:2], len(alerts)) == (("7", "632"), 1)


def test_heater_files_are_read_while_they_are_rewritten(gridproof):
    Path("h").mkdir()
    (file := Path("h/DER00001_Bus633.csv").absolute()).write_text("P,4500\n")
    stop = threading.Event()

    def rewrite():
        while not stop.is_set():
            for text in ("P,1234\n", "P,4500\n"):
                with file.open("wb", 0) as open_file:
                    for piece in (text[:1], text[1:]):
                        open_file.write(piece.encode())
                        stop.wait(0.0005)

    (writer := threading.Thread(target=rewrite)).start()
    try:
        ran = gridproof(*scenario(der_s("rwhders", path="h"), "[log]\nequipment = ['00001']", duration=600))
    finally:
        stop.set()
        writer.join()
    assert ran.status == 0
    assert {1234, 4500} <= set(powers("00001").real.round()) <= {0, 1234, 4500}


PROFILE_CLASS = """
class Lamps:
    def __init__(self, mcConfiguration):
        self.buses = mcConfiguration.settings["buses"]

    def initialize_der_s(self):
        self.ids = {f"lamp{bus}": bus for bus in self.buses}

    def assign_der_s_to_der_em(self):
        for id, bus in self.ids.items():
            mrid = derAssignmentHandler.get_mRID_for_der_on_bus(bus)
            derAssignmentHandler.append_new_values_to_association_table({id: mrid})

    def get_input_request(self):
        step = int(edmCore.sim_current_time) - %d
        return {2: [{"lamp632": "600"}], 3: ({"lamp633": 90}, {"lamp632": 30}), 5: [{"stranger": 1}]}.get(step, [])
"""


def test_a_class_with_the_profiles_three_methods(gridproof):
    ran = gridproof(*scenario(der_s("mine.py:Lamps", buses=[632, 633]), mine_py=PROFILE_CLASS % START))
    assert (ran.status, "unknown id 'stranger'" in ran.err) == (2, True)
    assert powers("lamp632") == pytest.approx([0, 600, 600 + 30j, 600 + 30j], abs=1e-2)
    assert powers("lamp633") == pytest.approx([0, 0, 90, 90])


def test_the_log_has_the_same_values_in_each_form(gridproof):
    command = scenario(HISTORICAL, "[log]\nevery = 2\nbuses = ['group-3']", i_csv=history('"=a,%s",l', t3="3000,675"))
    assert [gridproof(*command, "--log", form).status for form in ("csv", "parquet", "wide")] == [0, 0, 0]
    long, packed = log(), pd.read_parquet("out/measurements.parquet")
    assert (set(long.step), set(long.bus)) == ({1, 3, 5}, {"692", "675"})
    assert set(long.der_id.dropna()) == {"'=a,%s", "Unassigned"}
    for column in ("time", "magnitude", "angle", "pu"):
        assert packed[column].to_numpy() == pytest.approx(long[column].to_numpy(), abs=1e-4, rel=1e-7, nan_ok=True)
    assert packed.equipment.tolist() == long.equipment.tolist()
    wide = pd.read_csv("out/measurements-wide.csv")
    assert wide.Timestamp.tolist() == ["2019-10-02 18:31:54", "2019-10-02 18:31:56", "2019-10-02 18:31:58"]
    cells = [ast.literal_eval(each) for each in wide.iloc[2, 1:]]
    assert [each.get("magnitude", each.get("value")) for each in cells] == pytest.approx(
        long[long.step == 5].magnitude.tolist()
    )
    assert [
        (c["Bus"], c["magnitude"]) for c in cells if c.get("Input Unique ID") == "=a,%s" and c["MeasType"] == "VA"
    ] == [("675", 1000)] * 3


def test_what_is_odd_but_can_run_is_an_alert(gridproof):
    early = "Time,b,l\n5,1,633\n"
    gridproof(
        *scenario(HISTORICAL, der_s("historical", path="j.csv"), i_csv=history("a,l", t2="1.2e6,632"), j_csv=early)
    )
    (first, beyond), (last, unused) = operations("alert")
    assert (first, last, "beyond its rating of 1000" in beyond, "has no row from" in unused) == (2, 6, True, True)
