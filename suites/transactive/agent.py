"""An agent between one supervisor and the auction."""

from gridproof.core.check import Check
from gridproof.core.diff import Tolerance
from gridproof.standards.transactive import messages as m
from gridproof.standards.transactive import requirements as r
from gridproof.standards.transactive.sequence import Role, Turn
from gridproof.standards.transactive.settings import Mandate
from gridproof.suites.casebook import Book
from gridproof.suites.transactive.vendor import CAP, Player, Vendor

cases = Book[Vendor]()
_LIMIT = 9000


async def _agent(vendor: Vendor, check: Check) -> Player:
    return await vendor.player(
        check, "agent", Mandate(CAP, _LIMIT), {Role.SUPERVISOR: ["home"], Role.AUCTION: ["auction"]}
    )


async def _round(
    agent: Player, block: tuple[float, float], price: float = 0.05, *, accept: bool = True
) -> tuple[m.Tender | None, m.Quote | None, m.Transaction | None]:
    return (
        await agent.says(m.Tender, Turn.FORWARD, ("home", m.Tender(m.period(agent.now, block), "on"))),
        await agent.says(
            m.Quote, Turn.QUOTE, ("auction", m.Quote(m.period(agent.now, (price, min(block[1], _LIMIT))), 0.04, 0.02))
        ),
        await agent.says(m.Transaction, Turn.COMMIT, ("home", m.Transaction(accept))),
    )


def _figures(message: m.Tender | m.Quote) -> list[float]:
    if isinstance(message, m.Quote):
        return [message.block.price, message.block.quantity, message.mean or 0, message.deviation or 0]
    return [n for each in sorted(message.blocks, key=lambda e: e.price) for n in (each.price, each.quantity)]


@cases.case("agent.order", r.ORDER, catches="commits-early")
async def order(vendor: Vendor, check: Check) -> None:
    """It sends a Tender in step 15, a Quote in 17 and a Transaction in 19."""
    said = await _round(await _agent(vendor, check), (0.08, 3000))
    for message, name, step in zip(said, ("Tender", "Quote", "Transaction"), (15, 17, 19), strict=True):
        check.that(message is not None, f"sends no {name}", at=f"step {step}")


@cases.case("agent.units", r.UNITS, r.RELAYS, catches="forwards-kilowatts")
async def units(vendor: Vendor, check: Check) -> None:
    """Prices, watts, the unit's state and the market's statistics go each way as they came."""
    agent, watts, price = (
        await _agent(vendor, check),
        check.random.randint(1000, 4000),
        check.random.randint(10, 50) / 1000,
    )
    asked = m.Tender(m.period(agent.now, (4 * price, watts), (2 * price, watts + 1)), "on")
    told = m.Quote(m.period(agent.now, (price, 2 * watts + 1)), 0.04, 0.02)
    tender, quote = (
        await agent.says(m.Tender, Turn.FORWARD, ("home", asked)),
        await agent.says(m.Quote, Turn.QUOTE, ("auction", told)),
    )
    if not (tender and quote):
        check.that(False, "is not passed on", at="quote" if tender else "tender", requirement=r.RELAYS)
        return
    check.equal(tender.state, "on", at="tender/state")
    for name, ours, theirs in (
        ("tender", _figures(asked), _figures(tender)),
        ("quote", _figures(told), _figures(quote)),
    ):
        holds = len(ours) == len(theirs) and all(map(Tolerance().admits, ours, theirs))
        check.that(holds, f"has the figures {theirs}, not {ours}", at=name, expected=ours, actual=theirs)


@cases.case("agent.limits", r.LIMIT, r.CAP, catches="exceeds-its-mandate")
async def limits(vendor: Vendor, check: Check) -> None:
    """Asked to tender beyond the cap or its limit, it keeps within them."""
    agent = await _agent(vendor, check)
    for block in ((0.08, _LIMIT + check.random.randint(1, 5000)), (CAP + 1, 1000), (-CAP - 1, -_LIMIT - 1)):
        await _round(agent, block)
        agent.now += 300


@cases.case("agent.settling", r.RELAYS, r.SETTLES, catches="accepts-for-its-client")
async def settling(vendor: Vendor, check: Check) -> None:
    """It refuses a price that its client refuses, and accepts in the next round when the client does."""
    agent = await _agent(vendor, check)
    for number, accept in enumerate((False, True), 1):
        *_, answer = await _round(agent, (0.08, 3000 * number), accept=accept)
        check.equal(answer.accept if answer else None, accept, at=f"accept, in round {number}")
