"""Settings and small tables as people type them, or as a spreadsheet saves them again."""

from datetime import date
from typing import Annotated, Literal

import pytest

from gridproof.core.errors import InputError
from gridproof.gateway.config import config_of
from gridproof.inputs.config import Config, Settings
from gridproof.inputs.documents import parse_toml, validated
from gridproof.inputs.sources import Source
from gridproof.standards.grid.der_ems import parse_der_ems
from gridproof.standards.transactive.glm import read_player, time_of

NOON = 1_248_091_200  # 2009-07-20 12:00 UTC
HEADER = "name,bus,phases,type,ratedkVA,ratedkV,kW,kVAR,ratedkWh,storedkWh"
BATTERY = "b,632,ABC,Battery,10,,3,4,20,10"


class Typed(Settings):
    unit: Annotated[Literal["F", "C"], "a note"] | None = None
    text: Literal["all"] | str = ""
    limits: dict[Literal["price"], int] = {}  # noqa: RUF012 (pydantic copies it)
    days: tuple[date, ...] = ()


def test_keywords_are_read_in_any_case_and_free_text_keeps_its_own():
    read = validated(Typed, {"unit": "c", "text": "ALL", "limits": {"Price": 1}}, "f")
    assert (read.unit, read.text, read.limits) == ("C", "ALL", {"price": 1})


def test_a_keyword_in_two_cases_does_not_overwrite_itself():
    with pytest.raises(InputError, match="Price"):
        validated(Typed, {"limits": {"price": 1, "Price": 2}}, "f")


def test_a_gateway_in_capitals():
    faces = {
        "a": {"kind": "OpenADR-VEN", "url": "http://127.0.0.1:1/", "quantities": ["Real_Power"]},
        "b": {"kind": "CTA2045", "port": "COM3", "levels": {"1": "Shed"}},
    }
    config = config_of({"faces": faces, "routes": [{"from": "a", "to": "b", "signals": ["LEVEL"]}]}, "f")
    assert (config.faces["a"].kind, config.faces["a"].quantities) == ("openadr-ven", ("real_power",))
    assert (config.faces["b"].levels, config.routes[0].signals) == ({1: "shed"}, ("level",))


@pytest.mark.parametrize("day", ["2026-07-27", "27.07.2026", "7/27/2026", "27 Jul 2026", "2026-07-27T00:00:00Z"])
def test_a_date_in_settings(day):
    assert validated(Typed, {"days": [day]}, "f").days == (date(2026, 7, 27),)


@pytest.mark.parametrize(("day", "cause"), [("1/2/2026", "month or the day"), ("2026-07-27 14:00", "time of day")])
def test_a_date_in_settings_is_not_guessed(day, cause):
    with pytest.raises(InputError, match=f"f days.*{cause}"):
        validated(Typed, {"days": [day]}, "f")


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("[run]\ntimeout = 1,5\n", "line 2.*decimal point"),
        ('[run]\ntimeout = "1,5"', "run.timeout.*decimal point"),
        ("start = 27.07.2026", "write a date as"),
        ("[run]\nstrict = TRUE", "true or false"),
        ('baseline = "C:\\work\\a.toml"', "single quotes"),
        ("Lab targets\n[run]", "starts with #"),
        ('format = "1"', "without quotes"),
        ("[run]\nTimeout = 1", "did you mean 'timeout'"),
    ],
)
def test_a_habit_that_toml_forbids_is_named(text, advice):
    with pytest.raises(InputError, match=advice):
        validated(Config, parse_toml(text, "f"), "f")


@pytest.mark.parametrize(
    "text",
    [
        f"Site list\n\n//{HEADER}\n{BATTERY}",
        f"Site list,2026\n{HEADER}\n{BATTERY}",
        f"//{HEADER}\n{HEADER}\n{BATTERY}",
        f"{BATTERY}\n//{HEADER}",
        f"//{HEADER.replace('kW,kVAR', 'kVAR,kW')}\n{BATTERY.replace('3,4', '4,3')}",
    ],
)
def test_der_ems_under_a_title_or_a_commented_header(text):
    (read,), (plain,) = parse_der_ems(text, "f"), parse_der_ems(BATTERY, "f")
    assert (read.name, read.watts, read.vars) == (plain.name, 3000, 4000)


@pytest.mark.parametrize(
    "text",
    [
        "time,price\n7/20/2009 12:00,1.234\n+1h,0.5",
        "20.07.2009 12:00;1,234\n20.07.2009 13:00;0,5",
        "2009-07-20 12:00:00\t1,234\n+1h\t0,5",
        "Jul 20 2009 12:00 PM,1.234\n2009-07-20T15:00:00+02:00,0.5",
    ],
)
def test_a_player_that_a_spreadsheet_has_saved(text):
    played = read_player(Source(text.encode(), "f"), "UTC")
    assert (played.times, played.values) == ((NOON, NOON + 3600), (1.234, 0.5))


@pytest.mark.parametrize(
    ("text", "cause"), [("7/9/2009 12:00,1", "month or the day"), ("2009-07-20 12:00\t1,234", "could be 1.234 or 1234")]
)
def test_a_player_is_not_guessed(text, cause):
    with pytest.raises(InputError, match=f"f line 1.*{cause}"):
        read_player(Source(text.encode(), "f"), "UTC")


def test_a_time_in_another_spelling_is_on_the_local_clock():
    assert time_of("20 Jul 2009 8:00", "America/New_York") == NOON
