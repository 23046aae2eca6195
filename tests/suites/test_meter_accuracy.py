import asyncio
import signal
import subprocess
import time
from functools import partial
from pathlib import Path

import pytest
from lxml import etree

from gridproof.core import registry
from gridproof.core.operator import PythonOperator
from gridproof.core.runner import run_suite
from gridproof.fixtures.meters.bench import Bench, Supplied
from gridproof.standards.meters.accuracy import decide
from gridproof.standards.meters.classes import Factor, Plan, Point, read_class
from gridproof.suites.meters.accuracy.rigs import LiveRig
from support import meters
from support.meters import flags, not_passed, simulated
from support.servers import GRIDPROOF


@pytest.fixture
def judge(gridproof):
    def run(text, table, keyword="", **options):
        Path("bench.csv").write_text(text)
        given = flags({"class": table, "amps": 5, "uncertainty": 0.05, "plot": "false"} | options)
        return gridproof("run", "meter-accuracy", "--target", "bench.csv", "-k", keyword, "--json", "-", *given)

    return run


def rows(ran):
    return {row["point"]: row for case in ran.json["cases"] for row in case["rows"]}


@pytest.mark.parametrize(
    ("error", "decision"),
    [
        (0.9, "pass"),
        (-0.91, "conditional pass"),
        (1, "conditional pass"),
        (1.01, "conditional fail"),
        (-1.1, "conditional fail"),
        (1.11, "fail"),
    ],
)
def test_the_four_decisions(error, decision):
    assert decide(error, limit=1, guard=0.1) == decision


@pytest.mark.parametrize(
    ("table", "times", "factor", "more", "limit"),
    [
        ("62053-22/0.2S", 0.01, "1", {}, 0.4),
        ("62053-22/0.2S", 0.05, "1", {}, 0.2),
        ("62053-22/0.2S", 0.09, "0.8 cap", {}, 0.5),
        ("62053-22/0.5S", 0.1, "0.5 ind", {}, 0.6),
        ("62053-22/0.1S", 2, "1", {}, 0.1),
        ("62053-21/1", 0.05, "1", {}, 1.5),
        ("62053-21/1", 0.05, "1", {"connection": "ct"}, 1),
        ("62053-21/2", 0.19, "0.5 ind", {}, 2.5),
        ("62053-21/2", 1, "0.8 cap", {}, None),
        ("mid/A", 0.1, "1", {"celsius": 35}, 4.5),
        ("mid/B", 1, "1", {"celsius": -30}, 4),
        ("mid/C", 0.05, "1", {}, 1),
        ("mid/C", 0.1, "1", {}, 0.7),
    ],
)
def test_limits_of_the_published_tables(table, times, factor, more, limit):
    plan = Plan(read_class(table), 5, 10, **more)
    band = plan.band_of(Point(5 * times, Factor.read(factor)))
    assert (band and plan.limit(band)) == limit


def test_an_error_by_pulses(judge):
    ran = judge("amps,pf,pulses,kh,reference_wh\n5,1,10,7.2,71.9", "62053-22/0.2S", "load.unity")
    assert rows(ran)["5 A at 1"]["error %"] == pytest.approx(0.139, abs=5e-4)
    assert ran.verdicts == {"load.unity": "inconclusive"}  # the low currents are lacking


@pytest.mark.parametrize(("method", "error"), [(1, 0.06), (2, -0.15), (3, 0.2), (4, 0.0571)])
def test_the_averages_of_c12_1(judge, method, error):
    ran = judge("amps;pf;registration\n5;1;100,2\n0,5;1;99,5\n5;0,5 lag;100,6", "c12.1", method=method)
    assert (ran.status, rows(ran)[f"the average, by method {method}"]["error %"]) == (0, error)


@pytest.mark.parametrize(("error", "verdict"), [(0.94, "pass"), (0.97, "warn"), (1.03, "fail"), (-1.2, "fail")])
def test_a_decision_as_a_verdict_under_the_users_class(judge, error, verdict):
    Path("own.toml").write_text('name = "ours"\nlimits = [{ power_factor = "1", from = 1, percent = 1 }]')
    assert judge(f"amps,pf,error\n5,1,{error}", "own.toml", "load.unity").verdicts == {"load.unity": verdict}


def test_a_recalled_table_says_so_and_only_warns(judge):
    ran = judge("amps,pf,error\n0.05,1,0\n0.25,1,0\n5,1,3", "62053-22/0.5S", "load.unity", plot="curve.svg")
    (case,) = ran.json["cases"]
    assert (case["verdict"], case["requirements"][0]["basis"], "recalled" in case["notes"][0]) == (
        "warn",
        "recalled",
        True,
    )
    assert "limits recalled" in "".join(etree.parse("curve.svg").getroot().itertext())


def test_a_bad_table_names_each_cell(judge):
    ran = judge("amps,pf,error\n5,0.5,0.1\nfive,1,0.1\n5,1,", "62053-21/1")
    assert (ran.status, [cell in ran.err for cell in ("B2", "A3", "A4")]) == (2, [True] * 3)


@pytest.mark.parametrize("percent", [-0.1, 0.35])
def test_a_known_error_is_measured_within_its_uncertainty(percent):
    class Off(Supplied):
        def registered(self, phase, volts, amps, lag):
            return volts * amps * (1 + percent / 100)

    class Rigged(Bench):
        circuit_kind = Off

    found = simulated("meter-accuracy", Rigged(), "load.unity")["load.unity"].rows
    assert [each["point"] for each in found] == [f"{amps} A at 1" for amps in (0.05, 0.25, 5, 10)]
    assert all(abs(each["error %"] - percent) <= each["uncertainty %"] < 0.1 for each in found)


def test_an_operator_sets_the_source_and_is_told_to_switch_it_off():
    made, told = Bench(), []

    class Hands:
        async def switch_on(self, volts, amps, phase, amps_angle, **_):
            told.append("on")
            made.circuit.supply([(volts, amps * (phase in (None, n)), -amps_angle) for n in (1, 2, 3)])

        async def switch_off(self):
            told.append("off")
            made.circuit.supply([(0, 0, 0)] * 3)

    async def run():
        async with meters.bench_of(made, source=None) as bench:
            bench.operator = PythonOperator(Hands())
            return await run_suite(registry.load("suite", "meter-accuracy"), bench)

    assert {each.verdict for each in asyncio.run(run()).cases} == {"pass"}
    assert told == ["on", "off"] * (len(told) // 2)


def test_the_source_is_off_after_a_silent_meter_its_own_error_and_a_crash_of_ours(monkeypatch):
    class Silent(Bench):
        def is_asked(self, data):
            return False

    made = Silent()
    assert not_passed(simulated("meter-accuracy", made, "load.unity")) == {"load.unity": "inconclusive"}
    assert not made.source.is_on
    (case,) = simulated("meter-accuracy", made := Bench(), "load.unity", most_amps=30).values()
    assert ("Data out of range" in case.reason, made.source.is_on) == (True, False)
    monkeypatch.setattr(LiveRig, "_ends", lambda *_: 1 / made.source.is_on / 0)
    made = Bench()
    assert not_passed(simulated("meter-accuracy", made, "load.unity")) == {"load.unity": "error"}
    assert not made.source.is_on


@pytest.mark.parametrize("signals", [[signal.SIGINT], [signal.SIGTERM], [signal.SIGHUP], [signal.SIGINT] * 3])
def test_the_source_is_off_after_signals(tmp_path, request, signals):
    # Under nohup, the child would inherit that SIGHUP is ignored.
    request.addfinalizer(partial(signal.signal, signal.SIGHUP, signal.signal(signal.SIGHUP, signal.SIG_DFL)))
    with meters.running(made := Bench()) as started:
        command = [*GRIDPROOF, "run", "meter-accuracy", "--target", started.target.address, *flags(started.options)]
        with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
            deadline = time.monotonic() + 30
            while not (was_on := made.source.is_on) and time.monotonic() < deadline:
                time.sleep(0.02)
            for each in signals:
                child.send_signal(each)
                time.sleep(0.0005)
            try:
                child.wait(30)
            finally:
                child.kill()
        time.sleep(0.1)
        assert (was_on, made.source.is_on, child.returncode != 0) == (True, False, True)


def rigged(circuit):
    return type("Rigged", (Bench,), {"circuit_kind": circuit})()


class InWholeWattHours(Supplied):
    def values(self):
        return (values := super().values()) | {"import_wh": int(values["import_wh"])}


class OnceAMinute(Supplied):
    def values(self):
        watts = sum(self.registered(n, *each) for n, each in enumerate(self._phases, 1))
        stale = (values := super().values())["import_wh"] - watts * (self.clock.now() % 60) / 3600
        return values | {"import_wh": round(stale, 4)}


@pytest.mark.parametrize("circuit", [InWholeWattHours, OnceAMinute])
def test_a_counter_that_is_coarser_than_its_digits_is_not_accused(circuit):
    cases = simulated("meter-accuracy", rigged(circuit), "load.unity or starting or no-load")
    assert "fail" not in not_passed(cases).values()
    assert all(abs(each["error %"] - 0.03) <= each["uncertainty %"] < 0.3 for each in cases["load.unity"].rows)
    assert len(cases["load.unity"].rows) == 4


def test_an_element_that_counts_nothing_fails():
    class Dead(Supplied):
        def registered(self, phase, volts, amps, lag):
            return super().registered(phase, volts, amps, lag) * (phase != 2)

    case = simulated("meter-accuracy", rigged(Dead), "load.one-phase", longest_dwell=200)["load.one-phase"]
    assert (case.verdict, case.rows[1]["error %"]) == ("fail", -100)


@pytest.mark.parametrize(
    ("lines", "keyword", "verdict"),
    [
        ("0.25,1,0,\n0.5,1,0,", "load.unity", "inconclusive"),
        ("0.25,1,0,\n5,1,0,\n100,1,0,", "load.unity", "pass"),
        ("0.25,1,0,\n5,1,0,\n5,1,1.8,\n100,1,0,", "load.unity", "inconclusive"),
        ("5,1,3,\n5,1,-3,", "load.unity", "fail"),
        ("5,1,3,\n5,1,9,", "load.unity", "fail"),
        ("0.005,1,,0", "starting", "skip"),
        ("0.005,1,,1", "starting", "pass"),
        ("0.02,1,,0", "starting", "fail"),
    ],
)
def test_what_a_file_proves(judge, lines, keyword, verdict):
    assert judge(f"amps,pf,error,pulses\n{lines}", "62053-21/1", keyword, most_amps=100).verdicts == {keyword: verdict}
