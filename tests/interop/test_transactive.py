"""NIST's beta case, and what GridLAB-D makes of it."""

import json
from pathlib import Path

import pandas as pd
import pytest

from gridproof.inputs.sources import Source
from gridproof.simulation.transactive.house import Usage
from gridproof.simulation.transactive.local import Thermostat
from gridproof.simulation.transactive.scenario import Scenario, case_of
from gridproof.standards.transactive import messages as m
from gridproof.standards.transactive.components import Setup
from gridproof.standards.transactive.schedules import Scheduled
from gridproof.standards.transactive.sequence import Turn
from gridproof.standards.transactive.settings import Bands, signal_for
from gridproof.standards.transactive.thermal import Building, House
from gridproof.standards.transactive.tmy import read_tmy
from support import outside

B0 = Building(637.886, 17.618, 6.872, 4.818, 3, 1.315, 1.288, 1, 4.311, 2.502, -0.94)


@pytest.fixture(scope="module")
def data():
    return outside.shared("transactive/data")


@pytest.fixture(scope="module")
def beta(data):
    given = {
        "case": data / "beta/GLD_test.glm",
        "search": [data / "weather"],
        "start": "2009-07-20",
        "duration": 172_800,
    }
    return case_of(Scenario.model_validate(given), Path("s.toml"))


def test_the_auction_cases(gridproof, data):
    cases = json.loads((data / "auction_cases.json").read_text())["cases"]
    assert len(cases) == 21
    for each in cases:
        Path("bids.json").write_text(json.dumps(each))
        found = gridproof("generate", "auction", "bids.json", "-o", "-").json
        assert {name: found[name] for name in each["expected"]} == pytest.approx(each["expected"], abs=1e-9), each[
            "source"
        ]
        assert [sum(side) for side in found["awards"].values()] == pytest.approx([found["quantity"]] * 2)


def test_the_golden_house(data):
    derived, house = pd.read_csv(data / "golden_house/house_derived.csv").iloc[0], House(B0, 74, 74)
    ours = (
        house.ua,
        house.air_capacity,
        house.mass_capacity,
        house.coupling,
        house.solar_area,
        house.cooling,
        house.heating,
    )
    assert [*ours, 1000 * house.fan_kw] == pytest.approx(derived.iloc[[1, *range(4, 11)]].tolist(), rel=1e-7)
    thermostat, kwh = Thermostat(Setup("t", "thermostat", 0, "UTC", {}, Bands(Scheduled(offset=60)))), 0
    thermostat.receive("", m.SupervisoryControlSignal(signal_for(75)))
    recorded = pd.read_csv(data / "golden_house/house_60s.csv").iloc[:2880]
    for minute, row in enumerate(recorded.itertuples()):
        thermostat.receive("", m.ResourceStatus(m.Power((0j, 0j)), m.SPLIT, True, temperature=house.air))
        thermostat.act(Turn.COMMAND, 60 * minute)
        kw, heat = house.unit(thermostat.mode, row.outdoor_temperature, row.outdoor_rh / 100)
        house.advance(60, row.outdoor_temperature, heat, row.Qi + row.incident_solar_radiation * house.solar_area)
        kwh += kw / 60
        assert minute > 100 or house.air == pytest.approx(recorded.air_temperature[minute + 1], abs=1e-5)
    assert kwh == pytest.approx(35.01, rel=0.01)
    assert recorded.hvac_load.sum() / 60 == pytest.approx(35.01, rel=0.02)


def test_the_beta_case_is_read_whole(beta, data):
    houses, loads = (pd.read_csv(data / f"beta/{each}.csv") for each in ("houses", "ziploads"))
    found = [
        (h.name, h.dwelling.building.floor_area, h.comfort.range_high, h.comfort.ramp_low, len(h.dwelling.appliances))
        for h in beta.homes
    ]
    assert found == [
        (h.name, h.floor_area, h.range_high, h.ramp_low, (loads.house == h.name).sum()) for h in houses.itertuples()
    ]
    assert {(each.panels.panel_watts, each.panels.inverter_watts) for each in beta.homes} == {(7500, 6500)}
    assert (beta.supply.capacity, beta.terms.price_cap, beta.period, len(beta.notes)) == (120_000, 3.78, 300, 3)
    assert beta.start == pd.Timestamp("2009-07-20 04:00Z").timestamp()
    (line,) = (
        each for each in (data / "beta/AEP_RT_LMP.player").read_text().splitlines() if "2009-7-20 15:05:00 EDT" in each
    )
    assert beta.supply.prices.at(beta.start + 15 * 3600 + 300) == float(line.split(",")[1])


def test_schedules_give_gridlabds_set_points(data):
    given = {"case": data / "golden_beta_no_market/beta_no_market.glm", "search": [data / "weather", data / "beta"]}
    case, theirs = (
        case_of(Scenario.model_validate(given), Path("s.toml")),
        pd.read_csv(data / "golden_beta_no_market/cooling_setpoint_300s.csv"),
    )
    for home in case.homes:
        ours = [home.cooling.at(case.start + 300 * step, case.timezone)[0] for step in range(len(theirs))]
        assert ours == pytest.approx(theirs[home.name].tolist(), abs=1e-3), home.name


def test_appliances_draw_what_gridlabds_do(beta, data):
    """Its total_load is apparent power, and it is compared where the HVAC is off."""
    hvac, total = (pd.read_csv(data / f"golden_beta_no_market/{each}_kw_300s.csv") for each in ("hvac", "total"))
    for home in beta.homes:
        usage = Usage(home.dwelling.appliances, beta.timezone)
        for step in hvac.index[hvac[home.name] == 0][::7]:
            usage.look_up(beta.start + 300 * step)
            assert abs(sum(usage.parts)) / 1000 == pytest.approx(total[home.name][step], rel=1e-5)


def test_thirty_houses_from_the_weather_file_alone(gridproof, data):
    golden = data / "golden_beta_no_market"
    Path("s.toml").write_text(
        f'case = "{golden}/beta_no_market.glm"\nsearch = ["{data}/beta", "{data}/weather"]\nanalytics = false'
    )
    assert gridproof("simulate", "transactive", "s.toml", "-o", "out").status == 0
    (run,) = json.loads(Path("out/summary.json").read_text())["runs"].values()
    hvac = pd.read_csv(golden / "hvac_kw_300s.csv").iloc[:576, 1:].sum().sum() / 12
    assert run["hvac_kwh"] == pytest.approx(hvac, rel=0.05)
    assert 117 < run["lowest_volts"] < run["highest_volts"] < 122


@pytest.mark.parametrize("name", ["OH-Columbus.tmy2", "AZ-Tucson_International_Ap.tmy3"])
def test_weather_is_read_as_pvlib_reads_it(data, name):
    from pvlib import iotools

    year = read_tmy(Source(data / "weather" / name))
    theirs, about = (iotools.read_tmy2 if name.endswith("2") else iotools.read_tmy3)(str(data / "weather" / name))
    wanted = (
        [theirs.DryBulb / 10, theirs.GHI, theirs.DNI]
        if name.endswith("2")
        else [theirs.temp_air, theirs.ghi, theirs.dni]
    )
    assert [pytest.approx(each.to_numpy()) for each in wanted] == list(year.hours[:, [0, 4, 5]].T)
    assert year.station[2:] == pytest.approx((about["latitude"], about["longitude"], about["TZ"]))


@pytest.mark.parametrize(
    "old, new, said",
    [
        ("object climate", "object waterheater", "'waterheater' is not simulated"),
        ("Rroof 17.618;", "Rroof 17.618; number_of_stories 2;", "this number_of_stories is not simulated"),
        ("floor_area 637.886", "floor_area -5", "floorArea: should be greater than 0"),
        ("LIGHTS*1.7284", "LIHGTS*1.7284", "no schedule has that name"),
        ("parent F1_tpm_rt_B0", "parent nobody", "no object has that name"),
        ("#set profiler=1", "#define A=1", "'#define' is not read"),
        ("OH-Columbus.tmy2", "gone.tmy2", "add its folder to search"),
    ],
)
def test_what_a_model_has_beyond_the_beta_case_is_refused(gridproof, data, old, new, said):
    Path("m.glm").write_text((data / "beta/GLD_test.glm").read_text().replace(old, new, 1))
    Path("s.toml").write_text(f'case = "m.glm"\nsearch = ["{data}/beta", "{data}/weather"]\nduration = 300')
    ran = gridproof("simulate", "transactive", "s.toml", "-o", "out")
    assert (ran.status, said in ran.err, "m.glm line" in ran.err) == (2, True, True), ran.err
