import json
import subprocess
from contextlib import ExitStack
from pathlib import Path

import jsonschema
import pandas as pd
import pytest

from gridproof.schemas import schema_text
from gridproof.simulation.transactive.hosting import Host
from support import outside
from support.servers import GRIDPROOF, free_broker, http, process, refusing_port

SMALL = 'houses = 4\nstart = "2026-07-09 16:00"\nduration = 2400\n{top}\n[market]\ncapacity_kw = 15\n'
PARTS = "from gridproof.simulation.transactive.market import *\n"
PARTS += "from gridproof.simulation.transactive.composites import Merged\n"


def run(gridproof, *parts, top="", code="", base=SMALL):
    Path("s.toml").write_text(base.format(top=top) + "\n".join(parts))
    Path("mine.py").write_text(PARTS + code)
    return gridproof("simulate", "transactive", "s.toml", "-o", "out", "--json", "-")


def swap(component, **keys):
    return "\n".join(
        ["[[replace]]", f'component = "{component}"', *(f'{name} = "{value}"' for name, value in keys.items())]
    )


def periods(label):
    return pd.read_csv("out/periods.csv").query("run == @label").drop(columns="run").reset_index(drop=True)


def same_as_the_reference():
    ours, reference = (Path(f"out/analytics-{each}.jsonl").read_text() for each in ("market", "reference"))
    return len(periods("market")) == 8 and periods("market").equals(periods("reference")) and ours == reference


def test_under_congestion_the_peak_falls_and_the_accounts_balance(gridproof):
    assert run(gridproof, base="duration = 86400").status == 0
    runs = json.loads(Path("out/summary.json").read_text())["runs"]
    free, held, market = runs["no market"], runs["market"], periods("market")
    assert held["peak_kw"] < 0.92 * free["peak_kw"]
    assert held["hours_over_capacity"] < free["hours_over_capacity"] / 3
    assert held["degree_hours"] > free["degree_hours"]
    assert (market.price > market.wholesale)[market.clearing == "BUYER"].all()
    assert (market.clearing == "BUYER").any()
    # The source and the losses are OpenDSS's; the rest is what the houses' own models drew.
    parts = market[["hvac", "appliances", "pv", "uncontrollable", "losses"]].sum(axis=1)
    assert market.feeder.to_numpy() == pytest.approx(parts.to_numpy(), abs=0.02)
    assert held["paid"] == pytest.approx((market.price * market.feeder).sum() / 12, abs=0.005)
    assert (held["congestion_rent"] > 0, abs(held["money_imbalance"]) < 0.005) == (True, True)
    houses = pd.read_csv("out/houses.csv").query("run == 'market'")
    assert houses.flat_bill.to_numpy() == pytest.approx(0.125 * houses.net_kwh.to_numpy() + 6 / 31)

    records = [json.loads(line) for line in Path("out/analytics-market.jsonl").read_text().splitlines()]
    definitions = json.loads(schema_text("transactive.schema.json"))["$defs"]
    jsonschema.validate(records[200], {"$ref": "#/$defs/Analytics", "$defs": definitions})
    for record, row in zip(records, market.itertuples(), strict=True):
        quotes = record["realizeMarketPricing"]
        awarded = sum(each["quote"][0]["priceCurve"]["priceCurveComponent"][0]["quantity"] for each in quotes)
        assert awarded - 1e-6 <= quotes[0]["clearingQuantity"] <= 135_000
        assert sum(each["energyByPhase"][0]["real"] for each in record["generationProfile"]) == pytest.approx(
            -row.pv * 1000 / 12, abs=0.1
        )
    assert len(records[0]["voltage"]) == 2 * 34


def test_a_run_repeats_and_each_loop_has_its_own_rate(gridproof):
    spy = """
class Spy(RampController):
    def act(self, turn, now):
        print(int(turn), now - self.setup.start, file=open("turns.txt", "a"))
        return super().act(turn, now)
"""
    steps = "[steps]\nphysical = 100\ncontroller = 45"
    assert run(gridproof, steps, swap("house_2/controller", python="mine.py:Spy"), code=spy).status == 0
    turns = [tuple(map(int, each.split())) for each in Path("turns.txt").read_text().splitlines()]
    assert turns[:12] == [
        (14, 0),
        (18, 0),
        *((11, each) for each in range(0, 300, 45)),
        (14, 300),
        (18, 300),
        (11, 315),
    ]
    assert same_as_the_reference()


def test_every_kind_of_component_gives_the_same_over_http(gridproof):
    host, schema, kinds = Host(), json.loads(schema_text("transactive.schema.json")), set()

    def respond(_, request):
        if "setup" in request and request["setup"]["kind"] not in kinds:
            kinds.add(request["setup"]["kind"])
            jsonschema.validate(request, schema)
        return host.reply(request)

    with http(respond) as url, process(*GRIDPROOF, "serve", "transactive") as served:
        names = "house_1/*", "weather", "operator", "auction", "uncontrollable"
        ran = run(gridproof, swap("grid", url=served), *(swap(each, url=url) for each in names))
    assert (ran.status, len(kinds), same_as_the_reference()) == (0, 10, True)


@pytest.mark.parametrize("composite", ["ResourceWithLocalController", "AllInOne"])
def test_a_composite_does_what_its_parts_do(gridproof, composite):
    assert run(gridproof, swap("house_[12]/hvac", python="mine.py:Merged", composite=composite)).status == 0
    assert periods("market").drop(columns="temperature").equals(periods("reference").drop(columns="temperature"))


def test_a_second_round_can_settle(gridproof):
    haggler = """
class Haggles(RampController):
    rounds = 0

    def answer(self):
        self.rounds += 1
        return m.Transaction(self.rounds % 3 == 0)
"""
    assert run(gridproof, swap("house_1/controller", python="mine.py:Haggles"), code=haggler).status == 0
    assert (set(periods("market").rounds), periods("market").price.tolist()) == (
        {3},
        periods("reference").price.tolist(),
    )


@pytest.mark.parametrize(
    "component, body, requirement, said",
    [
        (
            "house_1/controller",
            "RampController):\n def answer(self): return m.Transaction(False)",
            "settle",
            "after 20 rounds, house_1/controller does not accept",
        ),
        (
            "auction",
            "DoubleAuctioneer):\n def act(self, *_): return ()",
            "settle",
            "house_1/agent gets no Quote, and likewise 3 others",
        ),
        ("house_1/agent", "Agent):\n def quote(self, *_): pass", "settle", "house_1/controller gets no Quote"),
        ("auction", "DoubleAuctioneer):\n def unresponsive(self, _): return 1 / 0", "answers", "ZeroDivisionError"),
        ("auction", "DoubleAuctioneer):\n def clear(self, _): raise SystemExit(0)", "answers", "SystemExit"),
        ("grid", "Agent):\n def act(self, *_): return ()", "sequence (first message)", "no ResourcePhysicalStatus"),
        (
            "auction",
            "Auction):\n def act(self, _, t): return [(None, m.Quote(m.period(t, (1, 9e5))))]",
            "award",
            "900000 W",
        ),
        (
            "*/controller",
            "RampController):\n def bid(self, t): return m.Tender(m.period(t, (1, 9)), 'on', 5e5)",
            "units",
            "measured",
        ),
        (
            "house_1/pv",
            "Agent):\n def act(self, *_): return [(None, m.AttachNodeDescription('meter_1', 'A'))]",
            "sequence",
            "lacks",
        ),
        ("*/controller", "RampController):\n def signal(self, _): return 75.0", "modulationSignal", "is 75"),
        ("*/controller", "RampController):\n def signal(self, _): return float('nan')", "answers", "modulationSignal"),
        (
            "*/agent",
            "Agent):\n def act(self, *_): return [('grid', m.Transaction(True))]",
            "sequence",
            "belongs in step 19",
        ),
    ],
)
def test_a_component_that_misbehaves_ends_in_a_finding(gridproof, component, body, requirement, said):
    ran = run(gridproof, swap(component, python="mine.py:Bad"), code=f"class Bad({body}")
    assert (ran.status, ran.findings[0]["requirement"], said in ran.findings[0]["message"]) == (1, requirement, True), (
        ran.findings[0]
    )
    assert "departs from the model" in Path("out/report.html").read_text()


def test_a_service_that_goes_silent_ends_in_a_finding(gridproof):
    host = Host()
    with http(lambda _, request: host.reply(request) if request["time"] % 3600 < 900 else None) as url:
        ran = run(gridproof, swap("auction", url=url), top="timeout = 1")
    assert (ran.status, ran.findings[0]["requirement"], len(periods("market"))) == (1, "answers", 3)
    with refusing_port() as url:
        assert run(gridproof, swap("auction", url=url)).status == 3


DYING = """
import os

class Dies(DoubleAuctioneer):
    def clear(self, now):
        if now - self.setup.start == 900:
            os.kill(os.getpid(), 9)
        return super().clear(now)
"""


@pytest.mark.parametrize("dies", [False, True])
def test_a_helics_federation(gridproof, dies):
    outside.package("helics")
    Path("dying.py").write_text(PARTS + DYING)
    broker, own = free_broker(), {"market": ["--python", "dying.py:Dies"] * dies, "street": []}
    swaps = swap("auction", federate="market"), swap("house_[12]/[ct]*", federate="street")
    with ExitStack() as stack:
        children = []
        for name, more in own.items():
            children.append(
                stack.enter_context(
                    subprocess.Popen([*GRIDPROOF, "simulate", "federate", name, "--broker", str(broker), *more])
                )
            )
            stack.callback(children[-1].kill)
        ran = run(gridproof, f'[helics]\nbroker = "{broker}"', *swaps, top="timeout = 5")
        statuses = [each.wait(30) for each in children]
    if dies:
        assert (ran.status, ran.findings[0]["requirement"], "market" in ran.findings[0]["message"]) == (
            1,
            "answers",
            True,
        )
    else:
        assert (ran.status, statuses, same_as_the_reference()) == (0, [0, 0], True)


def test_a_low_cap_is_no_fault_of_a_component(gridproof):
    assert run(gridproof, "price_cap = 0.015", swap("auction", python="mine.py:DoubleAuctioneer")).status == 0


def test_money_does_not_balance_when_houses_are_quoted_other_prices_than_the_seller(gridproof):
    skimmer = """
class Skims(DoubleAuctioneer):
    def clear(self, now):
        quotes = super().clear(now)
        quotes["house_1/agent"].block.price += 1
        return quotes
"""
    run(gridproof, swap("auction", python="mine.py:Skims"), code=skimmer)
    bought = pd.read_csv("out/houses.csv").query("run == 'market' and house == 'house_1'").net_kwh.item()
    assert json.loads(Path("out/summary.json").read_text())["runs"]["market"]["money_imbalance"] == pytest.approx(
        bought, abs=1e-3
    )


def test_an_outage_cuts_off_its_houses(gridproof):
    assert run(gridproof, '[[outages]]\nlink = "substation"\nat = 600\nduration = 900').status == 0
    found = periods("no market")
    assert found.feeder[2:5].abs().max() < 1e-3
    assert (found.temperature[5] > found.temperature[1] + 1, found.feeder[6] > found.feeder[1]) == (True, True)


def test_winter_heats_with_gas_and_a_fan(gridproof):
    assert (
        run(gridproof, base="houses = 2\nstart = 2026-01-15\nduration = 86400\n[market]\nenabled = false").status == 0
    )
    found = periods("no market")
    assert (62 < found.temperature[100:].min() < found.temperature[100:].max() < 76, 0 < found.hvac.max() < 2) == (
        True,
        True,
    )


@pytest.mark.parametrize(
    "part, said",
    [
        (swap("auctoin", python="mine.py:Agent"), "did you mean 'auction'?"),
        (swap("auction", python="mine.py:Bid"), "not a subclass"),
        (swap("auction", python="mine.py:Merged", composite="AllInOne"), "takes the place of a house's hvac"),
        (swap("auction", federate="x"), "needs both [helics]"),
        (
            swap("*/agent", python="mine.py:Agent") + "\n" + swap("house_1/agent", python="mine.py:Agent"),
            "put it first",
        ),
        ("price = 1\nprices = 'p.player'", "both price and prices"),
        ("[steps]\nphysical = 7", "must divide"),
        ('[[outages]]\nlink = "x"\nat = 1\nduration = 1', "there are: substation"),
    ],
)
def test_an_experiment_that_cannot_run_says_why(gridproof, part, said):
    ran = run(gridproof, part)
    assert (ran.status, said in ran.err) == (2, True), ran.err
