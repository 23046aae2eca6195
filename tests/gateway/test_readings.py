"""Readings from each source to each sink."""

import asyncio
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from gridproof.adapters.mv.historian import open_historian
from gridproof.adapters.openadr2.reporting import Offer
from gridproof.core import registry
from gridproof.core.clock import SkippingClock
from gridproof.core.errors import ErrorAnswer
from gridproof.core.target import Listen
from gridproof.fixtures.sep2.site import Inverter
from gridproof.gateway.mappings.sep2_readings import readings_from
from gridproof.gateway.tracing import Log
from gridproof.standards.openadr2 import parts as p
from gridproof.standards.sep2.resources import make
from support.gateway import ONE, face, hand_in, in_a_lab, lab_in, route, sep2_server
from support.servers import free_address

SOURCE = face("m", "meter", address="/none?meter=p1")


@in_a_lab
async def test_a_mirror_reaches_a_vtn_whole_through_restarts(lab):
    (vtn, up), (hook, out) = await lab.vtn(), await lab.hook()
    await lab.start(up, out, sep2_server(), route("devices", "up", "hook"))
    await lab.client(equipment=Inverter())
    for _ in range(3):
        await lab.clock.sleep(40)
        await lab.start()
    await lab.clock.sleep(40)
    posted = [(each["start"], float(each["values"]["real_power"])) for each in hook.of("reading")]
    # The inverter states 3600 W with a reverse flow.
    assert len(posted) > 25 and {watts for _, watts in posted} == {-3600}
    await lab.clock.sleep(30)
    assert set(posted) <= set(vtn.readings)
    assert len(vtn.readings) == len(set(vtn.readings))


@in_a_lab
async def test_a_report_reaches_a_mirror_in_its_units(lab):
    utility, up = await lab.utility()
    await lab.start(up, face("vens", "openadr-vtn", listen=free_address(), poll_period=2), route("vens", "up"))
    points = [
        p.Point("e", None, None, "usage", p.watt_hours("k"), "Direct Read", None, 30, 30, False),
        p.Point("p", None, None, "usage", p.watts("k"), "Direct Read", None, 30, 30, False),
        p.Point("f", None, None, "usage", p.watts("k"), "Projected", None, 30, 30, False),
    ]
    offer = p.Report(None, 3600, points=points, specifier_id="s", name="METADATA_TELEMETRY_USAGE")
    await lab.ven(offers=[Offer(offer, lambda r_id, *_: {"e": -0.0125, "p": -1.5}[r_id])])
    await lab.clock.sleep(100)
    await lab.start()
    await lab.clock.sleep(100)
    store, found = utility.store, {}
    for each in (each for each in store.resources.values() if each.kind == "MeterReading"):
        type, sets = store.resources[each.link("ReadingType")], store.items(each.link("ReadingSetList"))
        values = [
            (e["timePeriod.duration"], e["value"] / 1000) for one in sets for e in store.items(one.link("ReadingList"))
        ]
        found[type["uom"], type["flowDirection"], type["powerOfTenMultiplier"]] = values
    assert found == {(72, 1, -3): [(30, 0)] * 6, (72, 19, -3): [(30, 12.5)] * 6, (38, 1, -3): [(0, -1500)] * 6}


@in_a_lab
async def test_a_reading_of_no_known_quantity_is_refused_and_a_repeat_is_passed_on_once(lab):
    hook, out = await lab.hook()
    await lab.start(out, sep2_server(), route("devices", "hook"))
    browser = (await lab.client()).browser
    mirror = make("MirrorUsagePoint", mRID=1, roleFlags=1, serviceCategoryKind=0, status=1, deviceLFDI=ONE)
    href = (await browser.send("POST", "/mup", mirror)).reply.headers["location"]
    reading = {"timePeriod": {"start": 1_800_000_000, "duration": 0}, "value": 2301}
    volts = make(
        "MirrorMeterReading", mRID=2, Reading=reading, ReadingType={"uom": 29, "powerOfTenMultiplier": -1, "phase": 64}
    )
    await browser.send("POST", href, volts)
    with pytest.raises(ErrorAnswer, match="400"):
        await browser.send("POST", href, volts.but(mRID=3, ReadingType={"uom": 23}))
    with pytest.raises(ErrorAnswer, match="400"):
        await browser.send("POST", href, volts.but(ReadingType={"uom": 29, "powerOfTenMultiplier": 0}))
    await lab.clock.sleep(5)
    await lab.start()
    await browser.send("POST", href, volts.but(ReadingType=None))
    await browser.send("POST", href, volts.but(ReadingType=None, Reading=reading | {"value": 2400}))
    await lab.clock.sleep(5)
    assert [each["values"] for each in hook.of("reading")] == [{"volts_l2": "230.1"}, {"volts_l2": "240.0"}]


@in_a_lab
async def test_a_modbus_meter_is_read_at_its_pace(lab):
    hook, out = await lab.hook()
    meter = await lab.stack.enter_async_context(registry.load("device", "meter").make().start(Listen(), lab.clock))
    await lab.start(out, face("m", "meter", address=meter.target.address, every=10), route("m", "hook"))
    await lab.clock.sleep(65)
    readings = hook.of("reading")
    first, last = (Decimal(readings[at]["values"]["import_wh"]) for at in (0, -1))
    watts = sum(Decimal(each["values"]["real_power"]) for each in readings) / 7
    assert (len(readings), float(last - first)) == (7, pytest.approx(float(watts) / 60, rel=0.1, abs=1))


def test_the_files_and_the_historian_have_the_registers_energy(gridproof, tmp_path):
    midnight = int(datetime(2027, 3, 2, tzinfo=UTC).timestamp())

    async def log():
        async with lab_in(tmp_path, SkippingClock(midnight + 7200)) as lab:
            sinks = [face(each, each, folder=each) for each in ("usage", "green-button")]
            sinks.append(face("historian", "historian", path="h.db"))
            await lab.start(SOURCE, *sinks, route("m", "usage", "green-button", "historian"))
            for n in (-2, -1, 0, 0, 2, 1, 3):
                values = {"import_wh": 5000 + 250 * n, "export_wh": 100 + 10 * max(n, 0), "real_power": 1000}
                hand_in(lab.hub, "m", midnight + 900 * n, meter="../a/b", volts=240, **values)
                await lab.clock.sleep(1)
                await lab.start()

    asyncio.run(log())
    for folder in ("usage", "green-button"):
        files = sorted((tmp_path / folder).glob("*/*"))
        assert [(each.parent.name, each.stem) for each in files] == [("..%2Fa%2Fb", f"2027-03-0{n}") for n in (1, 2)]
        assert gridproof("validate", *files).status == 0
        totals = [gridproof("usage", "totals", each, "--json", "-").json for each in files]
        assert [(each["import_wh"], each["export_wh"]) for each in totals] == [(250, 0), (1000, 30)]
    with open_historian(tmp_path / "h.db") as historian:
        assert historian.get("meters/../a/b/import_wh")[2].tolist() == [4500, 4750, 5000, 5250, 5500, 5750]


@in_a_lab
async def test_a_file_that_the_store_does_not_know_is_not_overwritten(lab):
    (path := lab.folder / "out/m/2027-01-15.xml").parent.mkdir(parents=True)
    path.write_text("mine")
    hub = await lab.start(SOURCE, face("out", "usage", folder="out"), route("m", "out"))
    hand_in(hub, "m", 1_800_000_000, real_power=1)
    await lab.clock.sleep(70)
    assert (path.read_text(), ["left as it is" in each.trouble for each in hub.store.dead()]) == ("mine", [True])


@pytest.mark.parametrize(
    ("type", "flags", "is_turned", "values"),
    [
        ({"flowDirection": 19, "dataQualifier": 8}, 1, False, {"real_power_min": -500}),
        ({"flowDirection": 1, "dataQualifier": 2}, 0x20, False, {"real_power": 500}),
        ({"flowDirection": 1}, None, True, {"real_power": -500}),
        ({"flowDirection": 1, "uom": 72, "accumulationBehaviour": 9}, None, True, {"export_wh": 500}),
        ({"flowDirection": 1}, 0x10, False, None),
    ],
)
def test_the_sign_and_the_quality_of_a_mirrored_value(type, flags, is_turned, values):
    posted = make(
        "MirrorMeterReading", Reading={"value": 500, "qualityFlags": flags, "timePeriod": {"start": 9, "duration": 60}}
    )
    found = readings_from(
        "m", [(posted, make("ReadingType", **{"uom": 38} | type))], 0, Log().into(""), is_turned=is_turned
    )
    assert [each.values for each in found] == [values] * bool(values)
