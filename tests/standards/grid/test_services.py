from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from gridproof.core.errors import InputError
from gridproof.fixtures.grid.samples import one_of_each
from gridproof.inputs.sources import Source
from gridproof.schemas import schema_text
from gridproof.standards.grid.der_ems import parse_der_ems
from gridproof.standards.grid.recordings import History, heater_power
from gridproof.standards.grid.service_events import event_of, service_of
from gridproof.standards.grid.service_files import read_services
from gridproof.standards.grid.services import Feedback, Service, services_text
from gridproof.standards.grid.topology import read_topology

XSD = etree.XMLSchema(etree.fromstring(schema_text("grid-services.xsd").encode()))
SOUND = services_text(one_of_each(1000, 1))
whole, number = st.integers(0, 10**10), st.floats(-1e12, 1e12).map(lambda each: round(each, 9))
text = st.text('ab <&>"é', min_size=1).map(str.strip)
curves = st.dictionaries(number, number, max_size=3).map(lambda each: tuple(sorted(each.items())))
feedback = st.none() | st.builds(Feedback, whole, *[number] * 5)


@given(
    st.lists(
        st.builds(Service, text, text, whole, whole, whole, whole, number, number, number, curves, feedback), max_size=3
    )
)
def test_services_come_back_as_they_were_written_and_fit_the_schema(services):
    written = services_text(services).encode()
    assert list(read_services(Source(written, "x")).sound().values()) == services
    XSD.assertValid(etree.fromstring(written))


@pytest.mark.parametrize(
    "old, new",
    [
        ("<price>0<", "<price>cheap<"),
        ("<price>0<", "<price>NaN<"),
        ("<price>0</price>", "<prize>0</prize>"),
        ("<interval_start>60", "<interval_start>-60"),
        ("service2>", "second>"),
        ("service2>", "service1>"),
        ("<yvalue>0.44</yvalue>", ""),
        ("<price>", "stray<price>"),
    ],
)
def test_validate_agrees_with_the_schema(gridproof, old, new):
    Path("s.xml").write_text(broken := SOUND.replace(old, new))
    ran = gridproof("validate", "s.xml", "--json", "-")
    assert (ran.status, ran.findings[0]["requirement"]) == (1, "form")
    assert XSD.validate(etree.fromstring(broken.encode())) == (new == "service1>")


def test_diff_finds_what_is_changed_missing_and_added(gridproof):
    first, second, *rest = one_of_each(1000, 1)
    for name, services in {
        "a": [first, second, *rest],
        "b": [*rest, replace(second, power=1), first],
        "c": [first],
    }.items():
        Path(f"{name}.xml").write_text(services_text(services, 2023 if name == "b" else 2024))
    (changed,) = gridproof("diff", "a.xml", "b.xml", "--json", "-").findings
    assert (changed["path"], changed["expected"], changed["actual"]) == ("service5/power", second.power, 1)
    assert [
        each["message"].endswith("is missing") for each in gridproof("diff", "a.xml", "c.xml", "--json", "-").findings
    ] == [True] * 5
    assert [each["path"] for each in gridproof("diff", "c.xml", "a.xml", "--json", "-").findings] == [
        f"service{n}" for n in range(2, 7)
    ]


def test_an_openadr_event_carries_all_of_a_service():
    for each in one_of_each(1000, 1):
        back = service_of(event_of(each, each.kind))
        assert (back.begin, back.end, back.change) == (each.begin, each.end, each.change)
        assert (back.kind, back.group_id, back.ramp, back.curve) == (each.kind, each.group_id, each.ramp, each.curve)


PIECES = [
    "Time",
    "P",
    "Q",
    ",",
    ";",
    "\n",
    "\r",
    '"',
    "1",
    "-2.5",
    "a_Watts",
    "a_VARs",
    "632",
    "ABC",
    "Battery",
    " ",
    "\0",
    "<all>",
    "</all>",
]


@given(st.binary(max_size=40) | st.lists(st.sampled_from(PIECES), max_size=30).map(lambda each: "".join(each).encode()))
def test_any_bytes_give_a_value_or_our_error(data):
    readers = (
        lambda: list(History(Source(data, "x")).rows()),
        lambda: heater_power(data, "x"),
        lambda: parse_der_ems(data.decode("latin-1"), "x"),
        lambda: read_topology(Source(data, "x")),
        lambda: read_services(Source(data, "x")),
    )
    for read in readers:
        with suppress(InputError):
            assert read() is not None


def test_a_list_of_der_ems_follows_its_header():
    (found,) = parse_der_ems("Name,bus,phases,type,ratedkVA,kVAR,kW\nx,632.0,ca,battery,900,7,500", "x")
    assert (found.bus, found.phases, found.watts, found.vars) == ("632", ("A", "C"), 500_000, 7000)
