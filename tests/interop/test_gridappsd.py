"""The GridAPPS-D back end: against recorded messages, OpenDSS's CIM export, and over STOMP on ActiveMQ."""

import asyncio
import json
import math
import os
import socket
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridproof.adapters.grid.gridappsd import gridappsd_engine
from gridproof.core.errors import BadAnswer, NoAnswer, Unreachable, UsageError
from gridproof.core.target import Listen
from gridproof.standards.grid import platform_messages as messages
from gridproof.standards.grid.platform_config import read_platform_config
from support import gridappsd as stand_in
from support.grid import log
from support.gridappsd import PASSWORD, PATIENCE, USER, bindings, output, recorded
from support.outside import package, shared
from support.servers import GRIDPROOF

START = 1_700_000_000
NOTHING = np.array([], np.intp), np.zeros(0), np.zeros(0)


def network(**changes):
    replies = {**stand_in.model(), **changes}
    return messages.read_network(
        replies["measurements"],
        messages.read_der_ems(replies["der_ems"]),
        messages.read_bases(replies["bases"]),
        messages.read_head(replies["head"]),
        messages.read_switches(replies["switches"]),
    )


def values_of(message, feeder):
    positions = {point.mrid: number for number, point in enumerate(feeder.points)}
    return messages.read_output(json.dumps(message), positions, len(positions))


def expected(cells, feeder):
    by_mrid = {
        cell["measurement_mrid"]: cell["value"]
        if "value" in cell
        else cell["magnitude"] * np.exp(1j * np.pi * cell["angle"] / 180)
        for cell in cells
    }
    return pytest.approx(np.array([by_mrid[point.mrid] for point in feeder.points]))


def engine(address, feeder="_feeder", *, password=PASSWORD, duration=9, timeout=PATIENCE):
    config = read_platform_config(shared("grid/data/me/config/Config.txt"))
    config.document["power_system_config"]["Line_name"] = feeder
    return gridappsd_engine(address, USER, password, replace(config, feeder=feeder), START, duration, timeout)


async def run_through(*arguments, duration=9, **options):
    async with engine(*arguments, duration=duration, **options) as running:
        return [await running.step(START + second, *NOTHING) for second in range(1, duration + 1)]


def test_the_recorded_feeder():
    feeder, cells = network(), {cell["measurement_mrid"]: cell for cell in recorded(6)}
    assert len(feeder.points) == 325
    for point in feeder.points:
        cell = cells[point.mrid]
        assert (point.bus, point.phase, point.type) == (cell["Bus"], cell["Phases"], cell["MeasType"])
        assert (feeder.der_ems[point.der_em].mrid if point.der_em >= 0 else None) == cell.get("Inverter Control mRID")
    names = [each.name for each in feeder.der_ems]
    assert names == sorted(names)
    assert feeder.der_ems[names.index("DER_2p_Test_645")].phases == ("B", "C")
    assert feeder.der_ems[names.index("DER_RWHDERS_Test_6321")].phases == ("A", "B", "C")
    bases = {(point.bus, round(point.base, 2)) for point in feeder.points if point.type == "PNV"}
    assert bases >= {("632", 2401.78), ("634", 277.13), ("house", 120)}
    assert all(math.isnan(km) for km in feeder.distances.values()) and "rg60" in feeder.distances

    values = values_of(output(6), feeder)
    assert values == expected(recorded(6), feeder)
    assert values_of(output(6, as_list=True), feeder) == pytest.approx(values)
    assert feeder.per_unit(values) == pytest.approx(np.ones(len(feeder.nodes)), abs=0.08)
    assert [feeder.points[each][:3] for each in feeder.head] == [("sub3", "sourcebus", phase) for phase in "ABC"]


def test_a_der_em_that_exports_is_measured_as_negative():
    """Bus 680 has no load, and its line carries power away from it. Each of its DER-EMs shows that whole flow."""
    feeder = network()
    values = values_of(output(6), feeder)
    powers = [(point, value.real) for point, value in zip(feeder.points, values, strict=True) if point.type == "VA"]
    into_line = sum(watts for point, watts in powers if point.equipment == "671680")
    into_der_em = sum(watts for point, watts in powers if point.equipment == "DER_Association_Test_6801")
    assert into_der_em == pytest.approx(into_line, rel=0.01) and into_line < -1000


def test_the_message_recorded_in_2019():
    text = shared("grid/data/gridappsd/simulation_measurements_13.json").read_text()
    cells = json.loads(text)["message"]["measurements"]
    positions = {cell["measurement_mrid"]: number for number, cell in enumerate(cells)}
    values = messages.read_output(text, positions, 152)
    assert np.abs(values[:151]) == pytest.approx([abs(cell.get("magnitude", cell.get("value"))) for cell in cells])
    assert np.angle(values[1], deg=True) == pytest.approx(cells[1]["angle"])
    assert np.isnan(values[151])
    with pytest.raises(BadAnswer, match="none of the measurements"):
        values_of(json.loads(text), network())


def test_the_queries_on_the_cim_that_opendss_exports(tmp_path):
    from rdflib import Graph

    from gridproof.adapters.grid.opendss_library import altdss

    dss = altdss.NewContext()
    lines = shared("grid/data/feeders/13Bus/IEEE13Nodeckt.dss").read_text().splitlines()
    codes = shared("grid/data/feeders/IEEELineCodes.DSS").read_text()
    dss("\n".join(codes if x.lower().startswith("redirect") else x for x in lines if not x.startswith("BusCoords")))
    dss("new storage.two bus1=675.1.2 phases=2 kv=4.16 kva=30 kwrated=30 kwhrated=50 kwhstored=20")
    dss("new storage.all bus1=634 phases=3 kv=0.48 kva=10 kwrated=10")
    dss("new pvsystem.sun bus1=634 phases=3 kv=0.48 kva=10 pmpp=10")
    dss(f'solve\nexport cim100 file="{tmp_path / "cim.xml"}"')
    graph = Graph().parse(tmp_path / "cim.xml", format="xml")
    [[mrid]] = graph.query(
        "PREFIX c: <http://iec.ch/TC57/CIM100#> SELECT ?id { [] a c:Feeder; c:IdentifiedObject.mRID ?id }"
    )

    def ask(request, feeder=str(mrid)):
        return {"data": json.loads(graph.query(request(feeder)["queryString"]).serialize(format="json"))}

    (first, _), (second, inverter) = messages.read_der_ems(ask(messages.der_ems_request))
    assert (first[:5], second[:4]) == (("all", "634", ("A", "B", "C"), 1e4, 480), ("two", "675", ("A", "B"), 3e4))
    assert (second.rated_wh, second.stored_wh, inverter) == (5e4, 2e4, "two")
    others = "650", "rg60", "632", "633", "645", "646", "670", "671", "675", "680", "684", "692", "611", "652"
    nominal = {"sourcebus": 66395.3, "634": 277.13, **dict.fromkeys(others, 2401.78)}
    assert messages.read_bases(ask(messages.bases_request)) == pytest.approx(nominal, rel=1e-4)
    assert messages.read_head(ask(messages.head_request)) == {("sub", "sourcebus")}
    assert messages.read_head(ask(messages.head_request, 'no" such \\ feeder')) == set()


def test_a_split_phase_der_em_that_shares_its_name():
    row = {"name": "house", "id": "_h", "equipment": "house", "bus": "HOUSE", "ratedS": 5e3, "ratedU": 240}
    legs = ({**row, "p": 800, "q": -60, "phase": f"c#SinglePhaseKind.{each}"} for each in ("s2", "s1"))
    feeder = network(der_ems=bindings(legs))
    assert [each[1:7] for each in feeder.der_ems] == [("house", ("s1", "s2"), 5e3, 240, -800, 60)]
    assert {point.der_em for point in feeder.points if point.equipment == "house"} == {-1}


def test_no_head_unless_all_that_the_source_feeds_is_measured():
    assert not network(head=bindings({"bus": "sourcebus", "equipment": each} for each in ("sub3", "other"))).head


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"measurements": {"data": {"feeders": []}}}, "table of measurements .* feeders"),
        ({"measurements": {"data": '{"feeders": [{"measurements": []}]}'}}, "has no measurements"),
        ({"der_ems": bindings([{"name": "x"}])}, "DER-EMs .* id: is missing"),
        ({"bases": bindings([{"bus": "632", "volts": "high"}])}, "base voltages .* volts"),
        ({"bases": bindings([])}, "has no base voltages"),
        ({"switches": {"data": 3}}, "switches .* data"),
    ],
)
def test_a_model_that_cannot_be_used(changes, said):
    with pytest.raises(BadAnswer, match=said):
        network(**changes)


@pytest.mark.parametrize(
    ("line", "told"),
    [
        ({"logMessage": "incrementing to 12", "processStatus": "RUNNING"}, (12, False, False)),
        ({"logMessage": "received: incrementing to 12"}, (0, False, False)),
        ({"logMessage": "Simulation 7 complete"}, (0, True, False)),
        ({"logMessage": "Simulation 8 complete"}, (0, False, False)),
        ({"processStatus": "CLOSED"}, (0, True, False)),
        ({"processStatus": "ERROR"}, (0, False, True)),
        ("words", (0, False, False)),
    ],
)
def test_lines_of_the_log(line, told):
    assert messages.read_status(json.dumps(line), "7")[1:] == told


SCALARS = st.none() | st.booleans() | st.floats() | st.integers() | st.just(10**400) | st.text(max_size=3)
CELLS = st.fixed_dictionaries(
    {"measurement_mrid": st.just("m")}, optional=dict.fromkeys(("magnitude", "angle", "value"), SCALARS)
)


@given(st.text() | (SCALARS | st.lists(CELLS | SCALARS)).map(lambda x: json.dumps({"message": {"measurements": x}})))
def test_any_output_gives_values_or_our_own_error(body):
    try:
        values = messages.read_output(body, {"m": 0}, 1)
    except BadAnswer as error:
        assert "GridAPPS-D sent measurements" in str(error)
    else:
        assert values is None or not np.isinf(values).any()


def test_no_broker_there(monkeypatch, capfd):
    package("gridappsd")
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        address = Listen(*held.getsockname())
        with pytest.raises(Unreachable, match=f"cannot connect to GridAPPS-D at {address}"):
            asyncio.run(run_through(address))
        held.listen()
        with pytest.raises(Unreachable, match=r"did not complete the login within 0\.2 s"):
            asyncio.run(run_through(address, timeout=0.2))
        with pytest.raises(UsageError, match="needs a user and a password"):
            asyncio.run(run_through(address, password=""))
        monkeypatch.setitem(sys.modules, "gridappsd", None)
        with pytest.raises(UsageError, match=r"pip install 'gridproof\[gridappsd\]'"):
            asyncio.run(run_through(address))
    assert capfd.readouterr().err == ""


async def a_whole_run(address, platform):
    def script(run):
        run.tick(1)
        run.wait(lambda: len(run.inputs) == 1)
        run.publish({"message": {"measurements": {}}})
        run.tick(2)
        run.publish(output(0))
        run.tick(3)
        run.wait(lambda: len(run.inputs) == 2)
        run.tick(4)
        run.wait(lambda: len(run.inputs) == 3)
        run.publish(output(6, as_list=True))
        run.log(f"Simulation {run.id} complete")

    platform.scripts["whole"] = script
    async with engine(address, "whole", duration=5) as running:
        feeder = running.network
        watts, vars = np.zeros((2, len(feeder.der_ems)))
        watts[[0, 2]], vars[2] = (4500, -1000), 300
        steps = [await running.step(START + 1, np.array([0, 2]), watts, vars)]
        steps += [await running.step(START + second, *NOTHING) for second in (2, 3)]
        watts[2] = 250
        await running.switch("671692", closed=False)
        steps.append(await running.step(START + 4, np.array([2]), watts, vars))
        await running.switch("671692", closed=True)
        steps.append(await running.step(START + 5, *NOTHING))

    assert steps[:2] == [None, None] and steps[2] is not steps[3]
    assert all(steps[step] == expected(recorded(row), feeder) for step, row in ((2, 0), (3, 0), (4, 6)))
    run = platform.runs["whole"]
    settings = run.request["simulation_config"]
    assert (settings["start_time"], settings["duration"], settings["simulator"]) == (str(START), "5", "GridLAB-D")
    assert {(each["command"], each["input"]["simulation_id"]) for each in run.inputs} == {("update", run.id)}
    sent = [
        (message["timestamp"] - START, new["object"], new["attribute"].rpartition(".")[2], new["value"], old["value"])
        for message in (each["input"]["message"] for each in run.inputs)
        for new, old in zip(message["forward_differences"], message["reverse_differences"], strict=True)
    ]
    units = {
        (c["Conducting Equipment Name"], c["Inverter Control mRID"]) for c in recorded(0) if "Input Unique ID" in c
    }
    first, _, third = (mrid for _, mrid in sorted(units)[:3])
    assert sent == [
        *((1, first, "p", -4500, 0), (1, first, "q", 0, 0), (1, third, "p", 1000, 0), (1, third, "q", -300, 0)),
        *((4, third, "p", -250, 1000), (4, third, "q", -300, -300), (4, stand_in.SWITCH, "open", 1, 0)),
        (5, stand_in.SWITCH, "open", 0, 1),
    ]


async def a_replay(address, platform):
    steps = await run_through(address, "replay")
    assert steps[:3] == [None] * 3
    assert all(steps[step] == expected(recorded(step // 3 - 1), network()) for step in range(3, 9))


async def a_wrong_password(address, platform):
    with pytest.raises(Unreachable, match="refused the login of 'system'") as caught:
        await run_through(address, password="mistaken")
    assert "mistaken" not in str(caught.value)


async def a_cancelled_run(address, platform):
    platform.scripts["cancelled"] = lambda run: run.tick(1)
    with pytest.raises(TimeoutError):
        async with asyncio.timeout(None) as limit, engine(address, "cancelled") as running:
            limit.reschedule(0)
            await running.step(START + 2, *NOTHING)
    await asyncio.to_thread(platform.wait, lambda: platform.runs["cancelled"].stopped)


def failing(feeder, error, said, *, script=None, stops=False, replies=(), **options):
    async def case(address, platform):
        platform.scripts[feeder], platform.replies[feeder] = script, dict(replies)
        with pytest.raises(error, match=said):
            await run_through(address, feeder, **options)
        if stops:
            await asyncio.to_thread(platform.wait, lambda: platform.runs[feeder].stopped)

    return case


FAILURES = [
    failing("mute", NoAnswer, "did not send the DER-EMs within 8 s", replies={"der_ems": None}, timeout=8),
    failing("hangs", NoAnswer, "first tick within 8 s", script=lambda run: None, stops=True, timeout=8),
    failing("html", BadAnswer, "switches as something other than a JSON object", replies={"switches": "<html>"}),
    failing("no-id", BadAnswer, "simulationId: is missing", replies={"simulation": {}}),
    failing(
        "refuses",
        BadAnswer,
        r"id: 'not for \*\*\*'",
        replies={"simulation": {"error": {"message": f"not for {PASSWORD}"}}},
    ),
    failing("early", BadAnswer, "ended after 2 of 9 s: 'bye'", script=lambda r: (r.tick(2), r.log("bye", "CLOSED"))),
    failing(
        "error",
        BadAnswer,
        "failed after 8 of 9 s: 'diverged'",
        script=lambda run: (run.tick(8), run.log("diverged", "ERROR")),
        stops=True,
    ),
    failing("garbage", BadAnswer, "sent measurements", script=lambda r: (r.publish("{"), r.tick(1)), stops=True),
    failing("ahead", BadAnswer, "60 s ahead", script=lambda run: run.tick(70), stops=True, duration=99),
    failing("blind", BadAnswer, "no measurement in 60 s", script=lambda run: run.tick(61), stops=True, duration=99),
]


async def the_command(address, platform, folder):
    def script(run):
        for second in (1, 2, 3, 4):
            run.publish(output(second))
            run.tick(second)
            run.wait(lambda: run.inputs)

    platform.scripts["command"] = script
    config = {"power_system_config": {"Line_name": "command"}, "simulation_config": {"start_time": 1, "duration": 1}}
    (folder / "Config.txt").write_text(repr(config))
    (folder / "i.csv").write_text(f"Time,a,a_loc\n{START},4500,632\n")
    (folder / "s.toml").write_text(
        f'start = {START}\nduration = 4\n[[der_s]]\nkind = "historical"\npath = "i.csv"\n'
        f'[gridappsd]\naddress = "{address}"\nconfig = "Config.txt"\nuser = "{USER}"\npassword_env = "LAB_PASSWORD"\n'
    )
    command = *GRIDPROOF, "simulate", "grid", "s.toml", "-o", "out"
    child = await asyncio.create_subprocess_exec(*command, cwd=folder, env=os.environ | {"LAB_PASSWORD": PASSWORD})
    assert await child.wait() == 0
    (update,) = (each for each in platform.runs["command"].inputs if each["command"] == "update")
    assert -4500 in [each["value"] for each in update["input"]["message"]["forward_differences"]]
    logged = log(folder / "out/measurements.csv")
    assert (logged.time.max(), set(logged[logged.der_id == "a"].bus)) == (START + 4, {"632"})


def test_over_stomp(tmp_path, monkeypatch):
    """One test with its cases side by side: the broker is slow to start, and the client's login sleeps for 2 s."""

    async def cases(broker, platform):
        platform.scripts["cut-off"] = lambda run: run.tick(1)
        sound = a_whole_run, a_replay, a_wrong_password, a_cancelled_run, partial(the_command, folder=tmp_path)
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(case(broker.address, platform)) for case in (*sound, *FAILURES)]
            async with engine(broker.address, "cut-off") as running:
                await asyncio.wait(tasks)
                broker.kill()
                with pytest.raises(Unreachable, match=f"connection to GridAPPS-D at {broker.address} was lost"):
                    await running.step(START + 2, *NOTHING)

    with socket.socket() as other, stand_in.broker(tmp_path) as broker, stand_in.platform(broker.address) as platform:
        other.bind(("127.0.0.1", 0))
        for name, value in {"PORT": other.getsockname()[1], "USER": "other", "PASSWORD": "other"}.items():
            monkeypatch.setenv(f"GRIDAPPSD_{name}", str(value))
        asyncio.run(cases(broker, platform))
    assert {headers["GOSS_SUBJECT"] for _, headers, _ in platform.requests} == {stand_in.TOKEN}
    assert not any(platform.runs[each].stopped for each in ("whole", "replay", "early"))
