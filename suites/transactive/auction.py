"""The double auction: how it clears a book, and how it takes part in the experiment."""

import json
from collections.abc import Iterator, Sequence
from statistics import fmean, pstdev
from typing import Any, NamedTuple

from gridproof.core.check import Check
from gridproof.core.diff import Tolerance
from gridproof.core.errors import BadAnswer, Skip, quoted
from gridproof.core.finding import Attachment, Finding
from gridproof.fixtures.drawing import examples
from gridproof.fixtures.transactive.books import books, smaller
from gridproof.standards.transactive import messages as m
from gridproof.standards.transactive import requirements as r
from gridproof.standards.transactive.auction import Bid, Book, ClearingType, DoubleAuction, explained
from gridproof.standards.transactive.books import book_json
from gridproof.standards.transactive.components import Sent
from gridproof.standards.transactive.sequence import Role, Turn
from gridproof.standards.transactive.settings import Terms
from gridproof.suites.casebook import Body
from gridproof.suites.casebook import Book as Casebook
from gridproof.suites.transactive.vendor import CAP, PERIOD, PLAIN, Player, Vendor, first_failure

cases = Casebook[Vendor]()
PRICES, QUANTITIES = Tolerance(1e-9, 1e-6), Tolerance(1e-6, 1e-9)
_PEERS: dict[Role, Sequence[str]] = {Role.AGENT: ["a", "b", "c"], Role.OPERATOR: ["operator"]}


class Cleared(NamedTuple):
    price: float
    quantity: float
    type: object
    awards: list[float] | None
    """Of the buyers, and then of the sellers."""


def _number(answer: Any, what: str) -> float:
    if type(answer) not in (int, float) or not abs(answer) < 1e300:
        raise BadAnswer(f"its {what} is {quoted(answer)}, not a number")
    return float(answer)


async def _plainly(vendor: Vendor, book: Book) -> Cleared:
    answer, awards = await vendor.ask(book_json(book)), None
    if isinstance(given := answer.get("awards"), dict) and all(
        isinstance(given.get(each), list) for each in ("buy", "sell")
    ):
        awards = [_number(each, "award") for each in (*given["buy"], *given["sell"])]
    kind = answer.get("type")
    kind = dict(enumerate(ClearingType)).get(kind, kind) if type(kind) is int else str(kind).upper()
    return Cleared(_number(answer.get("price"), "price"), _number(answer.get("quantity"), "quantity"), kind, awards)


async def _quotes(player: Player, *inbox: Sent) -> dict[str, m.Quote]:
    return {to: each for to, each in await player.turn(Turn.CLEAR, *inbox) if isinstance(each, m.Quote)}


async def _by_tenders(vendor: Vendor, check: Check, book: Book) -> Cleared | None:
    """None if some agent gets no quote."""
    signs = [1] * len(book.buy) + [-1] * len(book.sell)
    names = [f"agent-{number}" for number in range(len(signs) + 1)]
    player = await vendor.player(check, "auction", Terms(book.price_cap), {Role.AGENT: names}, cap=book.price_cap)
    bids = list(zip(names, signs, (*book.buy, *book.sell), strict=False))
    quotes = await _quotes(
        player, *((n, m.Tender(m.period(player.now, (b.price, s * b.quantity)), "off")) for n, s, b in bids)
    )
    if quotes.keys() != set(names) or len({each.block.price for each in quotes.values()}) > 1:
        return None
    awards, first = [sign * quotes[name].block.quantity for name, sign, _ in bids], quotes[names[0]]
    quantity = sum(awards[: len(book.buy)]) if first.clearing_quantity is None else first.clearing_quantity
    return Cleared(first.block.price, quantity, first.clearing_type, awards)


def _differences(book: Book, found: Cleared | None) -> Iterator[Finding]:
    wanted = DoubleAuction().clear(book)
    market = json.dumps(book_json(book))

    def finding(what: str, expected: Any, actual: Any, rule: Any = r.CLEARING) -> Finding:
        message = f"is {quoted(actual)}, not {f'{expected:.10g}' if isinstance(expected, float) else expected}"
        files = (Attachment("bids.json", "application/json", market),)
        return Finding(
            rule,
            message,
            what,
            expected,
            actual,
            explained(book, wanted),
            notes=(f"the market is {market}",),
            attachments=files,
        )

    if found is None:
        yield finding("quotes", "one price for every agent", "missing or unlike")
        return
    if not PRICES.admits(wanted.price, found.price):
        yield finding("price", wanted.price, found.price)
    if not QUANTITIES.admits(wanted.quantity, found.quantity):
        yield finding("quantity", wanted.quantity, found.quantity)
    if found.type not in (None, wanted.type):
        yield finding("type", str(wanted.type), str(found.type))
    awards = [*wanted.buy, *wanted.sell]
    if found.awards is not None and not (
        len(awards) == len(found.awards) and all(map(QUANTITIES.admits, awards, found.awards))
    ):
        yield finding("awards", [round(each, 9) for each in awards], found.awards, r.AWARDS)


async def _cleared(vendor: Vendor, check: Check, book: Book) -> Cleared | None:
    vendor.needs("auction", PLAIN)
    return await (_by_tenders(vendor, check, book) if "auction" in vendor.kinds else _plainly(vendor, book))


def _book(check: Check, buy: Sequence[tuple[float, float]], sell: Sequence[tuple[float, float]]) -> Book:
    """On a seeded scale, and in a seeded order. The cap is 100."""
    money, size = check.random.randint(2, 40) / 8, check.random.randint(2, 90) * 50
    sides = ([Bid(price * money, quantity * size) for price, quantity in each] for each in (buy, sell))
    return Book(100 * money, *(check.random.sample(each, len(each)) for each in sides))


def _fixed(*markets: tuple[Sequence[tuple[float, float]], Sequence[tuple[float, float]]]) -> Body[Vendor]:
    async def case(vendor: Vendor, check: Check) -> None:
        for book in (_book(check, *each) for each in markets):
            check.report(*_differences(book, await _cleared(vendor, check, book)))

    return case


for _id, _title, _fault, _markets in (
    (
        "midway",
        "With equal quantities, the price is midway between the last two bids.",
        "equal-quantities-at-the-buyers-price",
        [
            ([(50, 2), (36, 3), (8, 1)], [(10, 4), (22, 1), (60, 2)]),
            ([(-10, 1)], [(-30, 1)]),
            ([(30, 2)], [(30, 1), (12, 1)]),
        ],
    ),
    (
        "squeezed",
        "A bid that is left out keeps the price from where it would trade.",
        "squeezed-from-the-wrong-bid",
        [([(70, 1), (55, 1)], [(10, 1), (90, 1)]), ([(70, 1), (5, 1)], [(10, 1), (20, 1)])],
    ),
    (
        "at-the-cap",
        "A last buyer at the cap does not pull the price up.",
        "equal-quantities-at-the-buyers-price",
        [([(100, 3), (5, 1)], [(20, 3)]), ([(100, 3), (35, 1)], [(20, 3)])],
    ),
    (
        "marginal",
        "A bid that is matched only in part sets the price.",
        "marginal-side-swapped",
        [([(60, 2), (40, 1)], [(15, 9)]), ([(60, 2), (40, 3)], [(15, 4)]), ([(40, 1), (40, 1)], [(15, 1)])],
    ),
    (
        "failure",
        "When those at the cap cannot all be matched, the market fails at the cap.",
        "marginal-side-swapped",
        [([(100, 9), (30, 1)], [(20, 2), (45, 3)]), ([(30, 2)], [(-100, 5)])],
    ),
    (
        "null",
        "Where nothing matches, the price is just clear of every bid.",
        "empty-market-at-zero",
        [([(20, 1), (31, 2)], [(47, 1)]), ([(20, 1), (31, 2)], []), ([], [(47, 1), (12, 1)]), ([], [])],
    ),
):
    cases.case(f"clearing.{_id}", r.CLEARING, catches=_fault, title=_title)(_fixed(*_markets))


@cases.case("clearing.awards", r.AWARDS, catches="first-come-first-served")
async def awards(vendor: Vendor, check: Check) -> None:
    """Those at the marginal price share what is left by their sizes."""
    for market in (([(60, 1), (40, 2), (40, 6)], [(15, 5)]), ([(60, 6)], [(15, 3), (15, 9), (5, 2)])):
        if (found := await _cleared(vendor, check, book := _book(check, *market))) and found.awards is None:
            raise Skip("its answer has no awards")
        check.report(*_differences(book, found))


@cases.case("clearing.cap", r.CAP, r.CLEARING, catches="ignores-the-cap")
async def cap(vendor: Vendor, check: Check) -> None:
    """With nobody to sell to a buyer at the cap, the price stays at the cap."""
    await _fixed(([(100, 1)], []))(vendor, check)


@cases.case("clearing.generated", r.CLEARING, catches="equal-quantities-at-the-buyers-price marginal-side-swapped")
async def generated(vendor: Vendor, check: Check) -> None:
    """Markets that hypothesis makes up clear as the reference clears them."""

    async def findings(book: Book) -> list[Finding]:
        return list(_differences(book, await _cleared(vendor, check, book)))

    vendor.needs("auction", PLAIN)
    drawn = examples(books(), vendor.options.examples, check.random.getrandbits(64))
    if (smallest := await first_failure(check, drawn, findings, smaller, "markets")) is not None:
        if not (found := await findings(smallest)) and not check.findings:
            found = [Finding(r.CLEARING, "it clears the same market in two ways", json.dumps(book_json(smallest)))]
        check.report(*found)


def _tender(
    player: Player, name: str, price: float, watts: float, state: Any = "off", measured: float | None = None
) -> Sent:
    return name, m.Tender(m.period(player.now, (price, watts)), state, measured)


def _expect(check: Check, quotes: dict[str, m.Quote], name: str, price: float, watts: float) -> None:
    if check.that(name in quotes, f"sends {name} no Quote in its step", at="quotes", requirement=r.ORDER):
        check.close(quotes[name].block.price, price, PRICES, at=f"the price for {name}")
        check.close(quotes[name].block.quantity, watts, QUANTITIES, at=f"the award of {name}")


@cases.case("auction.order", r.ORDER, r.UNITS, catches="quotes-out-of-turn")
async def order(vendor: Vendor, check: Check) -> None:
    """It quotes to every agent in step 16, bidder or not, and to the grid's controller in step 17."""
    player, watts = await vendor.player(check, "auction", Terms(), _PEERS), check.random.randint(20, 60) * 100
    quotes = await _quotes(player, _tender(player, "operator", 0.04, -90_000), _tender(player, "a", 0.09, watts))
    _expect(check, quotes, "a", 0.04, watts)
    _expect(check, quotes, "c", 0.04, 0)
    own = await player.says(m.Quote, Turn.QUOTE)
    _expect(check, {"operator": own} if own else {}, "operator", 0.04, -watts)


@cases.case("auction.unresponsive", r.UNRESPONSIVE, catches="counts-running-load-twice")
async def unresponsive(vendor: Vendor, check: Check) -> None:
    """Measured load, less the bidders that are on and half of those in doubt, is served first."""
    player, size = await vendor.player(check, "auction", Terms(), _PEERS), check.random.randint(10, 40) * 100
    bids = ("a", 0.3, 2 * size, "on"), ("b", 0.2, 2 * size, "unknown"), ("c", 0.1, 4 * size, "off")
    offer = _tender(player, "operator", 0.04, -12 * size, measured=10 * size)
    _expect(check, await _quotes(player, offer, *(_tender(player, *each) for each in bids)), "c", 0.1, size)


@cases.case("auction.rebid", r.REBID, r.SETTLES, catches="keeps-old-bids")
async def rebid(vendor: Vendor, check: Check) -> None:
    """In each round a new bid, of one block, two or none, replaces the old; the next period starts afresh."""
    player, size = await vendor.player(check, "auction", Terms(), _PEERS), check.random.randint(10, 40) * 100
    _expect(
        check,
        await _quotes(player, _tender(player, "b", 0.04, -3 * size), _tender(player, "a", 0.2, 4 * size)),
        "a",
        0.2,
        3 * size,
    )
    await player.turn(Turn.QUOTE)
    _expect(check, await _quotes(player, ("a", m.Transaction(False)), _tender(player, "a", 0.1, size)), "a", 0.04, size)
    await player.turn(Turn.QUOTE)
    steps = m.Tender(m.period(player.now, (0.3, 2 * size), (0.15, 2 * size)), "off")
    _expect(check, await _quotes(player, ("a", steps)), "a", 0.15, 3 * size)
    await player.turn(Turn.QUOTE)
    _expect(
        check, await _quotes(player, _tender(player, "a", 0.3, 0), _tender(player, "c", 0.1, size)), "c", 0.04, size
    )
    await player.turn(Turn.QUOTE)
    player.now += PERIOD
    _expect(check, await _quotes(player, _tender(player, "b", 0.05, -size)), "a", 0.0499, 0)


@cases.case("auction.statistics", r.STATISTICS, catches="sample-deviation")
async def statistics(vendor: Vendor, check: Check) -> None:
    """The mean starts from the initial price, and the deviation is the initial one until a day has passed."""
    terms, count = Terms(CAP, 0.05, 0.02), 24
    player, prices = await vendor.player(check, "auction", terms, _PEERS, 3600), [terms.initial_price] * count
    for hour in range(1, count + 4):
        prices.append(check.random.randint(10, 200) / 1000)
        if hour == 2:  # a round that does not settle leaves no mark
            await _quotes(player, _tender(player, "b", 0.9, -9000), _tender(player, "a", 1, 1000))
            await player.turn(Turn.QUOTE)
        quote = (await _quotes(player, _tender(player, "b", prices[-1], -9000), _tender(player, "a", 1, 1000))).get("a")
        if quote and None in (quote.mean, quote.deviation):
            raise Skip("its quotes have no mean and deviation")
        await player.turn(Turn.QUOTE)
        # The price that is being quoted may count already, or only once it has settled.
        with_it, before = (
            (fmean(each[-count:]), pstdev(each[-count:]) if len(each) >= 2 * count else terms.initial_deviation)
            for each in (prices, prices[:-1])
        )
        found = (quote.mean or 0, quote.deviation or 0) if quote else (0, 0)
        holds, said = (
            any(all(map(PRICES.admits, each, found)) for each in (with_it, before)),
            f"are {found}, not {with_it}",
        )
        if not check.that(
            holds, said, at=f"the mean and the deviation after {hour} periods", expected=with_it, actual=found
        ):
            return
        player.now += 3600
