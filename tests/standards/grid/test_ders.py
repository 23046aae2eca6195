from math import sqrt

import pytest

from gridproof.standards.grid.ders import Battery, Heater, Inverter, Terminal
from gridproof.standards.grid.forecast import Peak, peaks
from gridproof.standards.meters.tank import Tank

USUAL = Terminal(1, 60)


def curve(*points):
    return {
        "CurveData": [{"xvalue": x, "yvalue": y} for x, y in points],
        "xMultiplier": -1,
        "yMultiplier": 0,
        "yRefType": 2,
    }


def after(model, modes, at=USUAL, seconds=1):
    for _ in range(seconds):
        model.step(modes, at)
    return model.power


@pytest.mark.parametrize(
    "modes, at, power",
    [
        ({}, USUAL, -8000),
        ({}, None, 0),
        ({"opModConnect": False}, USUAL, 0),
        ({"opModMaxLimW": 2500}, USUAL, -2500),
        ({"opModFixedW": 9500}, USUAL, -8000),
        ({"opModFixedW": -5000}, USUAL, 0),
        ({"opModFixedVar": {"refType": 2, "value": -5000}}, USUAL, -8000 + 2200j),
        ({"opModTargetVar": {"multiplier": 2, "value": 90}}, USUAL, -8000 - 4400j),
        (
            {"opModFixedPFInjectW": {"displacement": 900, "multiplier": -3, "excitation": True}},
            USUAL,
            -8000 + 8000j * sqrt(0.19) / 0.9,
        ),
        ({"opModVoltWatt": curve((1060, 100), (1100, 0))}, Terminal(1.09, 60), -2500),
        ({"opModFreqWatt": curve((600, 100), (620, 0))}, Terminal(1, 61), -5000),
        # 5 % droop: 3 Hz beyond the deadband takes the whole rating.
        ({"opModFreqDroop": {"dBOF": 36, "dBUF": 36, "kOF": 50, "kUF": 50}}, Terminal(1, 60.336), -7000),
    ],
)
def test_an_inverters_modes(modes, at, power):
    assert after(Inverter(10_000, 8000), modes, at) == pytest.approx(power)


def test_volt_var_gets_nine_tenths_of_the_way_in_five_seconds():
    assert after(
        Inverter(10_000, 0), {"opModVoltVar": curve((920, 100), (980, 0))}, Terminal(0.9, 60), 5
    ) == pytest.approx(-3960j)


@pytest.mark.parametrize("pace", [{"setGradW": 500}, {"rampTms": 1000, "setGradW": 9000}])
def test_a_battery_ramps(pace):
    assert after(
        Battery(10_000, 0, rated_wh=900, stored_wh=400), {"opModFixedW": -5000, **pace}, seconds=4
    ) == pytest.approx(2000)


def test_a_battery_runs_empty():
    battery = Battery(3600, 0, rated_wh=10, stored_wh=2.5)
    assert battery.limits(5) == pytest.approx((-1800, 3600))
    assert [after(battery, {"opModFixedW": 10_000}) for _ in range(4)] == pytest.approx([-3600, -3600, -1800, 0])


@pytest.mark.parametrize(
    "celsius, load, watts",
    [
        (46, None, 4500),
        (46, {}, 0),
        (40, {}, 4500),
        (50, {"loadShiftForward": True}, 4500),
        (46, {"DutyCycle": {"normalValue": 20}}, 900),
        (46, {"SetPoint": {"heatingSetpoint": 4500}}, 0),
        (46, {"Offset": {"heatingOffset": 70}}, 0),
    ],
)
def test_a_heaters_load_controls(celsius, load, watts):
    assert (
        after(Heater(Tank(celsius=celsius, is_heating=celsius < 47)), {} if load is None else {"load": load}) == watts
    )


def test_peaks_close_together_are_one():
    steps = [(-5, 10.0), (100, 110.0), (110, 10.0), (130, 100.0), (140, 10.0), (400, 95.0), (900, 500.0)]
    assert peaks(lambda: steps, 1, 420, None) == [Peak(100, 140, 20, 300), Peak(400, 420, 5, 100)]
    assert peaks(lambda: [(0, 7.0)], 1, 420, None) == []
