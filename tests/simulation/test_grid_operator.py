import json
from pathlib import Path

import pytest

from gridproof.inputs.sources import Source
from gridproof.standards.grid.service_files import read_services
from support.grid import START, der_s, history, log, one_service, operations, powers, scenario

REFERENCE, QUIET = "[derms]\nreference = true", "[terms]\nhigh = 1.07"
BATTERIES = der_s("battery", location="group-1", count=2, watts=20_000)
MANUAL = '[operator]\nservices = "s.xml"'


def posted():
    return list(read_services(Source(Path("out/OutputtoGSP.xml"))).sound().values())


def verdicts():
    return {case["id"]: case["verdict"] for case in json.loads(Path("out/result.json").read_text())["cases"]}


def test_a_low_voltage_is_answered_with_a_request(gridproof):
    inputs = history("big_Watts,big_VARs,big_loc", t10="0,950000,675", t70="0,0,675")
    inverters = der_s("inverter", location="675", watts=200_000, sun=0)
    rule = '[operator]\nmode = "automatic"\nvoltage = {duration = 40, watch = ["675"]}'
    gridproof(
        *scenario(der_s("historical", path="i.csv"), inverters, rule, QUIET, REFERENCE, duration=150, i_csv=inputs)
    )
    (service,) = posted()
    assert (service.service_type, service.group_id, service.begin - START) == ("voltvar", 3, 12)
    assert service.end - START == 92  # extended at 32 and 52, each time to 40 s ahead
    assert "in spite of voltage-1" in operations("alert")[1][1]
    frame = log()
    volts = frame.query("step == 60 and bus == '675' and type == 'PNV'").pu.mean()
    assert powers("inverter-1", frame)[59].imag == pytest.approx(-200_000 * 0.44 * (0.98 - volts) / 0.06, rel=0.02)
    assert verdicts()["voltage-1.amount"] == "pass"


def test_a_frequency_dip_is_answered(gridproof):
    rule = '[operator]\nmode = "automatic"\nfrequency = {power = 18000, duration = 200}'
    trace = f"Time,Hz\n{START + 4},50\n{START + 5},49.725\n"
    gridproof(*scenario('frequency = "f.csv"', BATTERIES, rule, QUIET, REFERENCE, duration=60, f_csv=trace))
    assert [(each.service_type, each.begin - START) for each in posted()] == [("frequency", 7)]
    assert powers("battery-1")[-1].real == pytest.approx(-18_000 * 0.5 / 2, rel=0.01)
    assert (verdicts()["frequency-1.timing"], verdicts()["frequency-1.release"]) == ("pass", "inconclusive")


def test_peaks_are_forecast_and_shifted(gridproof):
    inputs = history("a,l,b,m", t0="1e4,632,0,675", t200="5e4,632,9e4,675", t230="3e4,632,0,675", t260="1e4,632,0,675")
    rule = '[operator]\nmode = "automatic"\npeak = {group = 1, limit = 20000, notice = 30, shift = true}'
    assert (
        gridproof(
            *scenario(
                der_s("historical", path="i.csv"), rule, QUIET, "[log]\nform = 'none'", duration=300, i_csv=inputs
            )
        ).status
        == 0
    )
    found = [(e.service_type, e.start_time - START, e.begin - START, e.interval_duration, e.power) for e in posted()]
    assert found == [("energy", 90, 120, 60, 20_000), ("demand", 170, 200, 60, 30_000)]


def test_a_blackstart_opens_the_switch(gridproof):
    event = "{kind = 'blackstart', switch = 'Line.671-692', group = 3, at = 15, duration = 20, "
    event += "overrun = 10, power = 4500, ramp = 900}"
    heaters = der_s("water_heater", location="group-3", count=4, celsius=45)
    assert gridproof(*scenario(heaters, f"[operator]\nevents = [{event}]", REFERENCE, duration=100)).status == 0
    frame = log()
    assert operations("switch") == [(15, "671-692 opens"), (45, "671-692 closes")]
    assert [step for step, _ in operations("update")] == [25]
    dead = frame.query("type == 'PNV' and pu < 0.01")
    assert (set(dead.bus), set(dead.step)) == ({"692", "675"}, set(range(15, 45)))
    assert set(frame.query("type == 'Pos' and equipment == 'line.671-692' and magnitude == 0").step) == set(
        range(15, 45)
    )
    drawn = sum(powers(f"water_heater-{n}", frame).real for n in range(1, 5))
    assert [drawn[step - 1] for step in (14, 30, 47, 52, 57, 70)] == pytest.approx(
        [18_000, 0, 4500, 9000, 13_500, 18_000]
    )
    assert set(verdicts().values()) == {"pass"}


def test_feedback_lets_the_derms_make_up_a_shortfall(gridproof):
    """The DERMS shares by rating, and one battery is empty."""
    ders = (
        der_s("battery", location="632", watts=20_000, charge=0),
        der_s("battery", location="632", watts=60_000, wh=90_000),
    )
    for feedback, last in ((0, -15_000), (5, -20_000)):
        gridproof(
            *scenario(
                *ders, f"{MANUAL}\nfeedback = {feedback}", REFERENCE, duration=110, s_xml=one_service(duration=70)
            )
        )
        assert powers("battery-2")[80].real == pytest.approx(last, rel=0.05)
        assert verdicts()["ask.amount"] == ("pass" if feedback else "fail")
    (finding,) = [
        each
        for case in json.loads(
            gridproof(*scenario(*ders, f"{MANUAL}\nfeedback = 0", REFERENCE, duration=110), "--json", "-").out
        )["cases"]
        for each in case["findings"]
    ][:1]
    assert (finding["expected"], finding["actual"], "battery-2" in json.dumps(finding["trace"])) == (
        20_000,
        15_000,
        True,
    )


@pytest.mark.parametrize(
    "ders, service, duration, expected",
    [
        (BATTERIES, one_service(power=90_000), 70, "pass"),
        (der_s("battery", location="675"), one_service(), 70, "inconclusive"),
        (BATTERIES, one_service(), 20, "inconclusive"),
        (BATTERIES, one_service(duration=8), 70, "inconclusive"),
        (der_s("battery", location="632", watts=20_000, wh=200), one_service(), 70, "pass"),
        (
            der_s("battery", location="632")
            + "\n"
            + der_s("inverter", location="633", watts=20_000, suns=[[16, 0.9], [17, 0.2]]),
            one_service(),
            70,
            "pass",
        ),
        (
            der_s("water_heater", location="632", count=4, celsius=46.9, litres=10),
            one_service(power=18_000, ramp=600, duration=60),
            130,
            "inconclusive",
        ),
    ],
    ids=["more-than-it-has", "nothing-to-give", "run-too-short", "service-too-short", "empty", "cloud", "twins-stop"],
)
def test_a_derms_is_not_blamed_for_the_scenario(gridproof, ders, service, duration, expected):
    gridproof(*scenario(ders, MANUAL, REFERENCE, "[log]\nform = 'none'", duration=duration, s_xml=service))
    assert (verdicts()["ask.amount"], "fail" in verdicts().values()) == (expected, False)


def test_two_services_on_the_same_ders_are_not_told_apart(gridproof):
    one = one_service()
    both = one.replace("</services>", one[one.index("<service1>") :].replace("service1", "service2"))
    gridproof(*scenario(BATTERIES, MANUAL, REFERENCE, duration=70, s_xml=both))
    assert (verdicts()["ask.amount"], verdicts()["ask (service2).amount"]) == ("inconclusive", "inconclusive")


def test_a_service_that_is_over_before_the_run(gridproof):
    ran = gridproof(*scenario(BATTERIES, MANUAL, REFERENCE, start=START + 200, s_xml=one_service()))
    assert (ran.status, "over before it can be posted" in ran.out, verdicts()) == (3, True, {})
