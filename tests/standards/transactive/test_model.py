import json
from contextlib import suppress
from datetime import datetime
from zoneinfo import ZoneInfo

import jsonschema
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import linprog

from gridproof.core.errors import InputError
from gridproof.fixtures.transactive.books import books
from gridproof.inputs.sources import Source
from gridproof.schemas import schema_text
from gridproof.simulation.transactive.local import LoadController
from gridproof.standards.fsgim.model import Component, Type
from gridproof.standards.fsgim.ratings import PiecewiseLinearSegment, PowerCurve, PowerRatings
from gridproof.standards.fsgim.ratings import PowerRampSegmentType as Leg
from gridproof.standards.transactive import messages as m
from gridproof.standards.transactive import wire
from gridproof.standards.transactive.auction import Bid, Book, DoubleAuction
from gridproof.standards.transactive.bills import Tiers
from gridproof.standards.transactive.components import Setup
from gridproof.standards.transactive.glm import read_glm, read_player
from gridproof.standards.transactive.ramp_bid import Comfort, Market, RampBid
from gridproof.standards.transactive.schedules import Follower, Scheduled
from gridproof.standards.transactive.sequence import Turn
from gridproof.standards.transactive.settings import Curtailment
from gridproof.standards.transactive.thermal import Building, House
from gridproof.standards.transactive.tmy import read_tmy

LINE = (PowerCurve((PiecewiseLinearSegment(0, 1, 0, 1),)),)


@pytest.mark.parametrize(
    "buy, sell, price, quantity, kind, awards",
    [
        ([(70, 1), (55, 1)], [(10, 1), (90, 1)], 55.0001, 1, "PRICE", [1, 0, 1, 0]),
        ([(70, 1)], [(10, 1), (20, 1)], 19.9999, 1, "PRICE", [1, 1, 0]),
        ([(100, 3), (5, 1)], [(20, 3)], 20, 3, "PRICE", [3, 0, 3]),
        ([(100, 3), (35, 1)], [(20, 3)], 35.0001, 3, "PRICE", [3, 0, 3]),
        ([(60, 1), (40, 2), (40, 6)], [(15, 5)], 40, 5, "BUYER", [1, 1, 3, 5]),
        ([(40, 1), (40, 1)], [(15, 1)], 40, 1, "BUYER", [0.5, 0.5, 1]),
        ([(50, 0.1), (50, 0.2)], [(10, 0.3)], 30, 0.3, "PRICE", [0.1, 0.2, 0.3]),
        ([(900, 4)], [(10, 1), (0, 0)], 100, 1, "FAILURE", [1, 1, 0]),
        ([(30, 2)], [(-100, 5)], -100, 2, "FAILURE", [2, 2]),
        ([(100, 1)], [], 100, 0, "NULL", [0]),
        ([], [], 0, 0, "NULL", []),
    ],
)
def test_markets_worked_by_hand(buy, sell, price, quantity, kind, awards):
    found = DoubleAuction().clear(Book(100, [Bid(*each) for each in buy], [Bid(*each) for each in sell]))
    assert (found.price, found.quantity, found.type, found.buy + found.sell) == (
        pytest.approx(price),
        pytest.approx(quantity),
        kind,
        pytest.approx(awards),
    )


@given(books())
def test_a_clearing_has_the_greatest_surplus_and_leaves_nobody_wanting(book):
    found, bids = DoubleAuction().clear(book), [*book.buy, *book.sell]
    signs, awards = np.array([1] * len(book.buy) + [-1] * len(book.sell)), np.array(found.buy + found.sell)
    if bids:
        prices, sizes = np.array(bids).T
        best = linprog(-signs * prices, A_eq=[signs], b_eq=[0], bounds=[(0, each) for each in sizes])
        assert (signs * prices) @ awards == pytest.approx(-best.fun, abs=1e-6)
        gains = signs * (prices - found.price)
        assert (awards[gains > 0].tolist(), awards[gains < 0].sum()) == (pytest.approx(sizes[gains > 0].tolist()), 0)


@pytest.mark.parametrize(
    "temperature, predictive, is_on, bid",
    [
        (78, False, False, 0.075),
        (73.5, False, False, 0.03),
        (81.1, False, True, 3),
        (71.9, False, False, None),
        (80.5, True, False, 3),
        (72.5, True, True, None),
        (72.75, True, False, 0.02),
    ],
)
def test_bids_worked_by_hand(temperature, predictive, is_on, bid):
    assert RampBid(Comfort(-3, 6, 2, 2.5, predictive)).bid(
        temperature, 75, Market(0.05, 0.02, 3), is_on=is_on
    ) == pytest.approx(bid)


@pytest.mark.parametrize(
    "price, predictive, deviation, change",
    [
        (0.075, False, 0.02, 3),
        (0.03, False, 0.02, -1.5),
        (1, False, 0.02, 6),
        (0.075, True, 0.02, 4),
        (0.03, True, 0.02, -2.5),
        (1, True, 0, 0),
    ],
)
def test_set_points_worked_by_hand(price, predictive, deviation, change):
    assert RampBid(Comfort(-3, 6, 2, 2.5, predictive)).adjustment(
        price, 0.06, Market(0.05, deviation, 3)
    ) == pytest.approx(change)


def test_a_house_follows_its_differential_equations():
    house = House(Building(2000, 30, 19, 12, 5, 2, 1, 2, 4, 3), 80, 70)

    def slopes(_, state):
        between = house.coupling * (state[0] - state[1])
        return (-9000 + 2000 - house.ua * (state[0] - 95) - between) / house.air_capacity, (
            2000 + between
        ) / house.mass_capacity

    wanted = solve_ivp(slopes, (0, 0.5), (80, 70), rtol=1e-10, atol=1e-10).y[:, -1]
    house.advance(1800, 95, -9000, 4000)
    assert (house.air, house.mass) == pytest.approx(tuple(wanted), abs=1e-6)


def load_under(settings, watts, signals, seconds, locked=()):
    load, seen = LoadController(Setup("l", "load", 0, "UTC", {}, settings)), []
    for second in range(seconds):
        if second in signals:
            load.receive("", m.SupervisoryControlSignal(signals[second]))
        load.receive("", m.ResourceStatus(m.Power((complex(watts),)), "A", True, locked=second in locked))
        watts = load.act(Turn.COMMAND, second)[0][1].watts
        seen.append((watts, load.act(Turn.RELAY, second)[0][1].load_status))
    return [list(each) for each in zip(*seen, strict=True)]


def test_ramps_by_segment_halting_midway_and_joining_part_way():
    settings = Curtailment(PowerRatings(100, 0, LINE), (Leg(2, 10), Leg(1, 0), Leg(2, 25, 50)), (Leg(4, -25),))
    watts, _ = load_under(settings, 0, {0: 1, 7: 0.6, 11: 1}, 14)
    assert watts == pytest.approx([0, 10, 20, 50, 75, 100, 100, 100, 75, 60, 60, 60, 85, 100])


def test_a_ramp_that_must_complete():
    watts, _ = load_under(Curtailment(PowerRatings(100), (Leg(4, 25, None, True),)), 0, {0: 1, 1: 0}, 7)
    assert watts == [0, 25, 50, 75, 100, 0, 0]


def test_a_curtailed_load_comes_back_before_it_locks():
    watts, states = load_under(Curtailment(PowerRatings(100), (Leg(2, 50),)), 100, {0: 0}, 7, range(1, 5))
    assert watts == [0, 0, 50, 100, 100, 0, 0]
    assert states == [
        "pointNotConsumingEnergy",
        "ramping",
        "ramping",
        "loadLocked",
        "loadLocked",
        "unlocked",
        "pointNotConsumingEnergy",
    ]


def test_curves_and_their_limits():
    fan = PowerCurve(
        (PiecewiseLinearSegment(0, 0.5, 0, 0.2), PiecewiseLinearSegment(0.5, 1, 0.2, 1)),
        LINE[0].real_power_curve,
        1000,
        80,
    )
    assert [PowerRatings(900, 50, (*LINE, fan), 1).power(each) for each in (0, 0.25, 0.75, 1)] == pytest.approx(
        [50, 100 + 20j, 600 + 60j, 900 + 80j]
    )
    assert [
        each.power(0.1) for each in (PowerRatings(70), PowerRatings(None, None, (PowerCurve(maximum_real_power=40),)))
    ] == [70, 40]


def test_ratings_go_to_a_facilitys_load_and_back():
    load = Component("l", Type.CURTAILABLE_LOAD, None, ("c",), PowerRatings(4500, 250).readings())
    assert ([each.real for each in load.readings], PowerRatings.of(load)) == ([0.25, 4.5], PowerRatings(4500, 250))


def test_a_schedule_keeps_the_local_clock_as_it_changes():
    zone = ZoneInfo("America/New_York")
    follower, first = (
        Follower(Scheduled("15-44 22-3 * 10-3 6-0 5", 2, 1, 600), zone.key),
        int(datetime(2026, 10, 30, tzinfo=zone).timestamp()),
    )
    for time in range(first, first + 4 * 86_400, 300):
        read = datetime.fromtimestamp(time - 600, zone)
        assert follower.at(time) == 1 + 10 * (
            15 <= read.minute <= 44 and not 3 < read.hour < 22 and read.weekday() >= 5
        )


def test_tiers_are_charged_on_what_falls_in_each():
    tiers = Tiers(tuple(Scheduled(offset=each) for each in (0.1, 0.2, 0.4)), (800, 2000))
    assert tiers.charge(np.array([0.0, 700, 10]), np.array([2100.0, 900, -30]), 0, "UTC") == pytest.approx(
        [80 + 240 + 40, 30, -4]
    )


def test_the_schema_is_that_of_the_types_and_has_the_models_names():
    schema = json.loads(schema_text("transactive.schema.json"))
    assert schema == json.loads(json.dumps(wire.schema()))
    assert {"adjustedNoDRPower", "adjustedFullDRPower"} <= schema["$defs"]["PowerRatings"]["properties"].keys()
    assert "requiredFractionOfFullRatedInputPowerDrawnEnd" in schema["$defs"]["PiecewiseLinearSegment"]["properties"]
    sent = [("g", m.AttachNodeDescription("n", "ABCN")), (None, m.ResourcePhysicalState(m.Power((1 - 2j,)), "A"))]
    reply = {"messages": wire.envelopes(sent, "to")}
    assert [each["body"] for each in reply["messages"]] == [
        {"gridNodeID": "n", "phases": "ABCN"},
        {"power": {"powerByPhase": [{"real": 1, "imaginary": -2}]}, "phases": "A"},
    ]
    jsonschema.validate(reply, schema)
    assert wire.opened(reply, "to") == sent
    for body in ({"accept": "yes"}, {}):
        wrong = {"messages": [{"operation": "Transaction", "body": body}]}
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(wrong, schema)
        with pytest.raises(InputError, match=r"messages\[0\].body.accept"):
            wire.opened(wrong, "to")


@pytest.mark.parametrize(
    "text", ["2009-7-20 1:00:00 EDT, 0.125\n+5m,2", "time;price\n2009-07-20 00:00 EST;0,125;\n+300s\t2"]
)
def test_a_player_as_people_save_it(text):
    found = read_player(Source(text.encode(), "p"), "EST5EDT")
    assert (found.times, found.values) == ((1248066000, 1248066300), (0.125, 2))
    with pytest.raises(InputError, match="not a name of the time zone"):
        read_player(Source(text.encode(), "p"), "PST8PDT")


WORDS = [
    "object ",
    "house ",
    "{",
    "}",
    ";",
    "\n",
    "schedule s ",
    "* * * * * 1",
    "//",
    '"',
    "#include ",
    "clock ",
    "2009-07-20 00:00:00",
    ",",
    "+5m",
    "1",
]


@given(st.binary(max_size=40) | st.lists(st.sampled_from(WORDS), max_size=25).map(lambda each: "".join(each).encode()))
def test_any_bytes_give_a_value_or_our_error(tmp_path_factory, data):
    (path := tmp_path_factory.getbasetemp() / "any.glm").write_bytes(data)
    for read in (lambda: read_glm(path), lambda: read_player(Source(path), "EST5EDT"), lambda: read_tmy(Source(path))):
        with suppress(InputError):
            assert read() is not None
