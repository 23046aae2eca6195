import asyncio
import json
from pathlib import Path

import pytest

from gridproof.core.selftest import run_against_device, selftest
from gridproof.suites.transactive import suite
from support.servers import http, python_command

# Written from the table of clearing rules, bid by bid and in whole numbers, where ours goes by levels of price.
INDEPENDENT = """
from fractions import Fraction as F


def clear(book):
    cap, e = F(book["price_cap"]), F(1, 10000)
    buy = sorted(([F(p), F(q).limit_denominator(1000)] for p, q in book["buy"]), reverse=True)
    sell = sorted([F(p), F(q).limit_denominator(1000)] for p, q in book["sell"])
    at_cap, at_floor, total = sum(q for p, q in buy if p == cap), sum(q for p, q in sell if p == -cap), 0
    while buy and sell and buy[0][0] >= sell[0][0]:
        a, b, step = buy[0][0], sell[0][0], min(buy[0][1], sell[0][1])
        total += step
        for side in (buy, sell):
            side[0][1] -= step
            side[:] = side[not side[0][1] :]
    high, low = (side[0][0] if side else None for side in (buy, sell))
    if not total:
        price, kind = (high + low) / 2 if buy and sell else high + e if buy else low - e if sell else 0, 0
    elif total < at_cap or total < at_floor:
        price, kind = cap if total < at_cap else -cap, 5
    elif high == a or low == b:
        price, kind = (a, 2) if high == a else (b, 1)
    else:
        price, kind = b if a == cap else (a + b) / 2, 4 if a == b else 3
        price = high + e if buy and high > price else low - e if sell and low < price else price
    return {"price": float(max(-cap, min(price, cap))), "quantity": float(total), "type": kind}
"""


def test_the_transactive_suite_passes_its_selftest():
    counts = asyncio.run(selftest(suite, seed=4)).counts
    assert counts == {"suite": "transactive", "cases": 35, "false_failures": 0, "faults": 28, "caught": 28}


def test_an_auction_of_plain_bids_that_was_written_apart_passes(gridproof):
    exec(INDEPENDENT, names := {})
    with http(lambda _, book: names["clear"](book) if "buy" in book else {}) as url:
        ran = gridproof("run", "transactive", "--target", url, "--option", "examples=400", "--json", "-")
    passed = {name for name, verdict in ran.verdicts.items() if verdict == "pass"}
    assert (ran.status, len(passed), "clearing.generated" in passed, set(ran.verdicts.values())) == (
        0,
        8,
        True,
        {"pass", "skip"},
    )


def test_an_auction_may_be_a_command(gridproof, tmp_path):
    command = python_command(tmp_path, INDEPENDENT + "import json, sys\nprint(json.dumps(clear(json.load(sys.stdin))))")
    assert gridproof("run", "transactive", "--target", command, "-k", "squeezed", "--json", "-").verdicts == {
        "clearing.squeezed": "pass"
    }


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_failing_market_is_shrunk_to_one_bid_a_side(gridproof, seed):
    fault = suite.device.fault("equal-quantities-at-the-buyers-price")
    (case,) = asyncio.run(run_against_device(suite, seed, fault, "clearing.generated")).cases
    Path("bids.json").write_text((finding := case.findings[0]).attachments[0].text)
    book = json.loads(Path("bids.json").read_text())
    assert (len(book["buy"]), len(book["sell"]), finding.actual) == (1, 1, book["buy"][0][0])
    assert gridproof("generate", "auction", "bids.json", "-o", "-").json["price"] == finding.expected


@pytest.mark.parametrize("answer", [{"messages": [{"operation": "Qoute"}]}, {"messages": 3}, {"errors": ["no"]}])
def test_a_garbled_answer_fails_its_case(gridproof, answer):
    with http(lambda *_: answer) as url:
        ran = gridproof("run", "transactive", "--target", url, "--option", "kinds=agent", "--json", "-")
    assert (ran.status, {each["requirement"] for each in ran.findings}) == (1, {"answers"})


@pytest.mark.parametrize(
    "text, said",
    [
        ('{"buy": [], "sell": []}', "price_cap: is missing"),
        ('{"price_cap": 9, "buy": [[1, -2]], "sell": []}', "buy[0][1]"),
        ("[]", "table of keys"),
    ],
)
def test_a_book_that_cannot_be_cleared(gridproof, text, said):
    Path("bids.json").write_text(text)
    ran = gridproof("generate", "auction", "bids.json", "-o", "out.json")
    assert (ran.status, said in ran.err, Path("out.json").exists()) == (2, True, False)
