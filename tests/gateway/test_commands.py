"""`gateway check` and `gateway translate`."""

from dataclasses import replace
from pathlib import Path

import pytest

from gridproof.fixtures.openadr2 import samples
from gridproof.standards.grid.services import Service, services_text
from gridproof.standards.openadr2 import messages as m
from gridproof.standards.openadr2 import parts as p
from gridproof.standards.openadr2.encoding import encode
from gridproof.standards.sep2 import codec
from gridproof.standards.sep2.resources import make
from support.gateway import face, route

START, UP, HOOK = 2_000_000_000, face("up", "services", path="s.xml"), face("out", "webhook", url="http://127.0.0.1:1/")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (face("out", "openadr-vtn", listen="0.0.0.0:1"), "so it needs pki"),
        (face("out", "sep2-server", listen="[::]:1"), "so it needs pki"),
        (face("out", "bus", listen="0.0.0.0:1"), "so it needs token_env"),
        (HOOK + '[status]\nlisten = "192.0.2.1:1"', "so it needs token_env"),
        (HOOK + 'token_env = "GRIDPROOF_UNSET"', "GRIDPROOF_UNSET, which is not set"),
        (face("out", "sep2-server", pki="none"), "has no server.pem"),
        (face("out", "web-hook"), "did you mean"),
        (HOOK + "ulr = 1", "faces.out ulr: is not a known key"),
        (face("out", "historian", path="h.db"), "up gives events, which out does not take"),
        (face("other", "bus"), "there is no face 'out'"),
        (HOOK + face("idle", "bus"), "faces.idle: is on no route"),
        (face("out", "sep2-server", levels={1: {"opModMaxLimW": 20_000}}), "opModMaxLimW is 20000"),
        (face("out", "sep2-server", levels={1: {"opModLimit": 1}}), "has no part 'opModLimit'"),
        (face("out", "sep2-server", levels={1: {"DutyCycle": 5}}), "levels.1 is no control"),
        (face("out", "cta2045", port="http://127.0.0.1:1/"), "is not a serial port"),
    ],
)
def test_a_configuration_that_cannot_run_says_why(gridproof, text, said):
    Path("gateway.toml").write_text("\n".join([UP, text, route("up", "out")]))
    ran = gridproof("gateway", "check")
    assert (ran.status, said in ran.err) == (2, True), ran.err
    assert sorted(each.name for each in Path().iterdir()) == ["gateway.toml"]


def event(name="SIMPLE", durations=(1800,), values=(1,), signal=None, **more):
    made = replace(samples.event("e", START, durations, values, name), **more)
    made.signals[0] = replace(made.signals[0], **signal or {})
    return encode(m.DistributeEvent(None, "r", "v", [made]))


def control(kind="DERControl", **parts):
    status = {"currentStatus": 0, "dateTime": 1, "potentiallySuperseded": False}
    return codec.encode(
        make(kind, mRID=1, creationTime=1, EventStatus=status, interval={"start": START, "duration": 600}, **parts)
    ).decode()


_VARS = p.Unit("powerReactive", "ReactivePower", "VAR", "k", hertz=60, voltage=240, ac=True)
_LOAD = {"deviceCategory": 0b1000, "drProgramMandatory": False}


@pytest.mark.parametrize(
    ("text", "to", "status", "said"),
    [
        # 30 minutes is the duration byte 1E.
        (event(), "cta2045", 0, "08 01 00 02 01 1e"),
        (event(values=[0]), "cta2045", 0, "08 01 00 02 02 00"),
        (event(durations=[0]), "cta2045", 0, "08 01 00 02 01 ff"),
        (event(durations=[0]), "sep2-server", 1, "give open_ended"),
        (event(priority=257), "sep2-server", 1, "no primacy beyond 255"),
        (event(comment="x"), "webhook", 0, "vtnComment  dropped"),
        (event(signal={"target": p.Target(device_classes=["EVSE"])}), "sep2-server", 0, "<deviceCategory>00020000<"),
        (event(signal={"target": p.Target(device_classes=["EVSE"])}), "cta2045", 1, "no route takes it"),
        (event(signal={"name": "BID_LOAD"}), "webhook", 1, "BID_LOAD level has no form"),
        (
            event("LOAD_DISPATCH", values=[-40], signal={"type": "delta"}),
            "sep2-server",
            0,
            "<type>2</type><value>40000<",
        ),
        (event("LOAD_DISPATCH", values=[-70], signal={"type": "delta"}), "sep2-server", 0, "<type>1</type><value>70<"),
        (event("LOAD_DISPATCH", values=[4], signal={"type": "delta"}), "sep2-server", 1, "more power"),
        (
            event("LOAD_DISPATCH", values=[2], signal={"unit": _VARS}),
            "sep2-server",
            0,
            "0</multiplier><value>-2000</value></opModTargetVar>",
        ),
        (
            event(values=[0.25], signal={"name": "LOAD_CONTROL", "type": "x-loadControlCapacity"}),
            "sep2-server",
            0,
            "<normalValue>25<",
        ),
        (event("ELECTRICITY_PRICE", values=[0.12]), "cta2045", 1, "takes one level, not price"),
        (event("ELECTRICITY_PRICE", values=[3000]), "sep2-server", 1, "no room"),
        (control(DERControlBase={"opModTargetW": {"multiplier": 2, "value": 15}}), "openadr-vtn", 0, "value>-1500.0<"),
        (control(DERControlBase={"opModFixedW": 5000}), "openadr-vtn", 1, "no signal for opModFixedW"),
        (control("EndDeviceControl", loadShiftForward=True, **_LOAD), "cta2045", 0, "08 01 00 02 17 12"),
        (control("EndDeviceControl", loadShiftForward=True, **_LOAD), "openadr-vtn", 1, "more use"),
        (control("EndDeviceControl", loadShiftForward=False, **_LOAD), "openadr-vtn", 0, ">Water_Heater<"),
        (services_text([Service("s", "demand", 0, START, 0, 60, 9000)]), "openadr-vtn", 0, "value>-9000.0<"),
        (services_text([Service("s", "blackstart", 0, START, 0, 60, 9000)]), "webhook", 1, "needs a DERMS"),
        (event(), "historian", 2, "does not take"),
        (encode(m.Poll("v")), "webhook", 2, "nothing to translate"),
        ("{}", "webhook", 2, "is not XML"),
    ],
    ids=lambda each: str(each)[-20:],
)
def test_one_message_is_translated_or_refused(gridproof, text, to, status, said):
    Path("message.xml").write_text(text)
    ran = gridproof("gateway", "translate", "message.xml", "--to", to)
    assert (ran.status, said in ran.out + ran.err) == (status, True), ran


def test_a_report_needs_its_metadata(gridproof):
    offer = samples.offers()[0].metadata
    interval = p.Interval(START, 60, readings=[p.Reading("energy", value=20), p.Reading("power", value=1200)])
    Path("offer.xml").write_text(encode(m.RegisterReport("r", [offer])))
    Path("data.xml").write_text(
        encode(m.UpdateReport("r", [p.Report(START, 60, [interval], specifier_id=offer.specifier_id)]))
    )
    assert "give that too" in gridproof("gateway", "translate", "data.xml", "--to", "usage").err
    out = gridproof("gateway", "translate", "data.xml", "offer.xml", "--to", "green-button").out
    assert "rID energy → in.water-heater net_wh" in out and "real_power  dropped" in out


def test_power_is_not_sent_whole_to_an_unknown_number_of_devices(gridproof):
    Path("g.toml").write_text("\n".join([UP, face("out", "sep2-server"), route("up", "out")]))
    Path("s.xml").write_text(services_text([Service("s", "demand", 0, START, 0, 60, 9000)]))
    ran = gridproof("gateway", "translate", "s.xml", "--config", "g.toml")
    assert (ran.status, "list its clients, or give share" in ran.out) == (1, True)
