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


@cases.case("agent.order", r.ORDER, catches="commits-early")
async def order(vendor: Vendor, check: Check) -> None:
    """It sends a Tender in step 15, a Quote in 17 and a Transaction in 19."""
    said = await _round(await _agent(vendor, check), (0.08, 3000))
    for message, name, step in zip(said, ("Tender", "Quote", "Transaction"), (15, 17, 19), strict=True):
        check.that(message is not None, f"sends no {name}", at=f"step {step}")


@cases.case("agent.units", r.UNITS, r.RELAYS, catches="forwards-kilowatts")
async def units(vendor: Vendor, check: Check) -> None:
    """Prices and watts go each way as they came."""
    block, price = (
        (check.random.randint(60, 300) / 1000, check.random.randint(1000, _LIMIT)),
        check.random.randint(10, 50) / 1000,
    )
    tender, quote, _ = await _round(await _agent(vendor, check), block, price)
    for name, found, wanted in (
        ("tender", tender and tender.blocks[0], block),
        ("quote", quote and quote.block, (price, block[1])),
    ):
        if check.that(isinstance(found, m.PriceCurveComponent), "is not passed on", at=name, requirement=r.RELAYS):
            for field, expected in zip(("price", "quantity"), wanted, strict=True):
                check.close(getattr(found, field), expected, Tolerance(), at=f"{name}/{field}")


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
