"""A house's supervisory controller, which bids for its cooling."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import NamedTuple

from hypothesis import strategies as st

from gridproof.core.check import Check
from gridproof.core.diff import Tolerance
from gridproof.core.finding import Finding
from gridproof.core.trace import Trace
from gridproof.fixtures.drawing import examples
from gridproof.standards.transactive import messages as m
from gridproof.standards.transactive import requirements as r
from gridproof.standards.transactive.ramp_bid import Comfort, Market, RampBid
from gridproof.standards.transactive.schedules import Scheduled
from gridproof.standards.transactive.sequence import ROUNDS, Role, Turn
from gridproof.standards.transactive.settings import Preferences, Terms, set_point_of
from gridproof.suites.casebook import Body, Book
from gridproof.suites.transactive.vendor import CAP, PERIOD, Player, Vendor, first_failure

cases = Book[Vendor]()
COMFORT, MEAN, DEVIATION = Comfort(-3, 6, 2, 2.5), 0.05, 0.02
_PRICES, _DEGREES = Tolerance(1e-6, 1e-7), Tolerance(0, 1e-3)


class Moment(NamedTuple):
    """One period."""

    above: float
    """The temperature, less the base set point."""
    price: float = MEAN
    is_on: bool = False
    locked: bool = False


class Script(NamedTuple):
    moments: Sequence[Moment]
    comfort: Comfort = COMFORT
    deviation: float = DEVIATION


class Home:
    """The thermostat and the agent on either side of the controller."""

    def __init__(self, player: Player, base: float, watts: float, deviation: float) -> None:
        self.player, self.base, self.watts, self._deviation = player, base, watts, deviation
        self.set_point: float | None = None
        self.state = "unknown"

    @classmethod
    async def of(cls, vendor: Vendor, check: Check, comfort: Comfort = COMFORT, deviation: float = DEVIATION) -> "Home":
        base, watts = check.random.randint(140, 156) / 2, check.random.randint(20, 60) * 100
        settings = Preferences(Scheduled(offset=base), comfort, Terms(CAP, MEAN, deviation))
        player = await vendor.player(
            check, "controller", settings, {Role.LOCAL: ["thermostat"], Role.AGENT: ["agent"]}, PERIOD
        )
        await (home := cls(player, base, watts, deviation)).signal(
            Moment(0, is_on=True)
        )  # so that it knows its unit's power
        player.now += PERIOD
        return home

    def _status(self, now: Moment) -> tuple[str, m.ResourceStatus]:
        power = m.Power((complex(self.watts / 2 * now.is_on),) * 2)
        status = m.ResourceStatus(
            power,
            m.SPLIT,
            now.is_on,
            mode="cool" if now.is_on else "off",
            temperature=self.base + now.above,
            locked=now.locked,
        )
        return "thermostat", status

    async def bid(self, now: Moment) -> m.PriceCurveComponent | None:
        tender = await self.player.says(m.Tender, Turn.BID, self._status(now))
        if not (blocks := [each for each in tender.blocks if each.quantity] if tender else []):
            return None
        self.state = tender.state if tender else "unknown"
        return m.PriceCurveComponent(blocks[0].price, sum(each.quantity for each in blocks))

    async def answer(self, price: float, award: float) -> bool | None:
        quote = m.Quote(m.period(self.player.now, (price, award)), MEAN, self._deviation)
        said = await self.player.says(m.Transaction, Turn.ACCEPT, ("agent", quote))
        return said.accept if said else None

    async def signal(self, now: Moment) -> float | None:
        """The set point that is in effect."""
        if said := await self.player.says(m.SupervisoryControlSignal, Turn.SIGNAL, self._status(now)):
            self.set_point = set_point_of(said.modulation_signal)
        return self.set_point


async def _findings(vendor: Vendor, check: Check, script: Script) -> list[Finding]:
    home, rule, found = await Home.of(vendor, check, script.comfort, script.deviation), RampBid(script.comfort), []
    market = Market(MEAN, script.deviation, CAP)
    facts = Trace(
        "settings",
        f"base {home.base:g} °F",
        ", ".join(f"{name} {value}" for name, value in asdict(script.comfort).items()),
    )
    facts = replace(
        facts, children=(Trace("market", f"mean {MEAN:g}", f"deviation {script.deviation:g}, cap {CAP:g}"),)
    )
    for number, now in enumerate(script.moments, 1):
        wanted, block = rule.bid(home.base + now.above, home.base, market, is_on=now.is_on), await home.bid(now)
        state = f"at {home.base + now.above:g} °F with the unit {'on' if now.is_on else 'off'}"
        if (wanted is None) != (block is None) or (block and not _PRICES.admits(wanted or 0, block.price)):
            why = "none below the range, the cap above, else mean + (temperature − base) × ramp × deviation / range"
            said, due = (
                ("no bid" if each is None else f"{each:.6g}") for each in (block.price if block else None, wanted)
            )
            trace = Trace("bid", due, why, r.BID.id, children=(facts,))
            found.append(
                Finding(
                    r.BID,
                    f"is {said}, not {due}, {state}",
                    f"period {number}/bid",
                    wanted,
                    block.price if block else None,
                    trace,
                )
            )
        elif block and not _PRICES.admits(home.watts, block.quantity):
            message = f"is {block.quantity:g}, and the unit last drew {home.watts:g} W"
            found.append(Finding(r.UNITS, message, f"period {number}/quantity", home.watts, block.quantity))
        if block and home.state != ("on" if now.is_on else "off"):
            found.append(Finding(r.BID, f"has the state {home.state}, {state}", f"period {number}/bid"))
        await home.answer(now.price, home.watts * (wanted is not None and wanted >= now.price))
        point, actual = home.base + rule.adjustment(now.price, wanted, market), await home.signal(now)
        # The rule does not say whether one that has made no bid has won or lost.
        either = [point] + [home.base + rule.adjustment(now.price, 2 * CAP, market)] * (wanted is None)
        if actual is None or not any(_DEGREES.admits(each, actual) for each in either):
            why = "base + (price − mean) × range / (ramp × deviation), within the range"
            why += "; first moved by half the deadband" * script.comfort.predictive
            trace = Trace("set point", f"{point:.6g} °F", why, r.SET_POINT.id, children=(facts,))
            said = "not signalled" if actual is None else f"{actual:.6g} °F"
            message = f"is {said}, not {point:.6g} °F, at the price {now.price:g}"
            found.append(Finding(r.SET_POINT, message, f"period {number}/set point", point, actual, trace))
        home.player.now += PERIOD
    return found


def _scripted(*scripts: Script) -> Body[Vendor]:
    async def case(vendor: Vendor, check: Check) -> None:
        for each in scripts:
            check.report(*await _findings(vendor, check, each))

    return case


_PREDICTIVE = replace(COMFORT, predictive=True)
for _id, _title, _rule, _faults, _scripts in (
    (
        "ramp",
        "Within its range, it bids along the ramp of that side.",
        r.BID,
        "one-ramp-for-both-sides",
        [Script([Moment(2.5), Moment(0), Moment(-1.5, is_on=True)])],
    ),
    (
        "ends",
        "Above its range it bids the cap, and below it not at all.",
        r.BID,
        "zero-bid-below-the-range",
        [Script([Moment(6.5), Moment(-3.5)])],
    ),
    (
        "base",
        "After a high price, it still bids from the base set point.",
        r.BID,
        "bids-from-the-adjusted-set-point",
        [Script([Moment(1, 0.08), Moment(1, 0.03), Moment(1)])],
    ),
    (
        "units",
        "It bids for the watts that its unit last drew.",
        r.UNITS,
        "bids-kilowatts",
        [Script([Moment(1), Moment(2, is_on=True)])],
    ),
    (
        "set-point",
        "A high price raises its set point, and a low one lowers it.",
        r.SET_POINT,
        "high-price-lowers-the-set-point",
        [Script([Moment(0, 0.07), Moment(0, 0.035)])],
    ),
    (
        "comfort",
        "No price takes its set point out of the range.",
        r.SET_POINT,
        "leaves-the-comfort-range",
        [
            Script([Moment(0, 0.15), Moment(0, CAP), Moment(0, -0.2)]),
            Script([Moment(0.5, 0.09), Moment(-0.5, 0.01)], Comfort(0, 0, 3, 3)),
        ],
    ),
    (
        "signal",
        "In a flat market it bids the mean, and its signal is that of the base set point.",
        r.SIGNAL,
        "signal-in-degrees",
        [Script([Moment(2, 0.09)], deviation=0)],
    ),
    (
        "predictive",
        "Bidding predictively, it looks half a deadband ahead.",
        r.BID,
        "zero-bid-below-the-range",
        [
            Script(
                [
                    Moment(5.5),
                    Moment(5.5, is_on=True),
                    Moment(-2.5),
                    Moment(-2.5, is_on=True),
                    Moment(2, 0.06),
                    Moment(0.5, 0.06),
                ],
                _PREDICTIVE,
            )
        ],
    ),
):
    cases.case(f"controller.{_id}", _rule, catches=_faults, title=_title)(_scripted(*_scripts))


@st.composite
def _drawn(draw: st.DrawFn) -> Script:
    """No temperature is on an end of a range, and no price ties with a bid."""

    def whole(low: int, high: int) -> int:
        return draw(st.integers(0, high - low)) + low

    comfort = Comfort(-whole(2, 5), whole(2, 10), whole(4, 6) / 2, whole(4, 6) / 2, draw(st.booleans()))
    return Script(
        [
            Moment(whole(-12, 22) / 2 + 0.25, whole(0, 30) / 200 + 0.000_013, draw(st.booleans()))
            for _ in range(whole(1, 3))
        ],
        comfort,
    )


def _smaller(script: Script) -> Iterator[Script]:
    moments = script.moments
    yield from (
        script._replace(moments=[*moments[:at], *moments[at + 1 :]]) for at in range(len(moments) * (len(moments) > 1))
    )
    if script.comfort.predictive:
        yield script._replace(comfort=replace(script.comfort, predictive=False))


@cases.case(
    "controller.generated", r.BID, r.SET_POINT, catches="high-price-lowers-the-set-point one-ramp-for-both-sides"
)
async def generated(vendor: Vendor, check: Check) -> None:
    """With ranges, temperatures and prices that hypothesis makes up, it does as the reference does."""
    vendor.needs("controller")
    drawn = examples(_drawn(), max(vendor.options.examples // 2, 1), check.random.getrandbits(64))
    if smallest := await first_failure(check, drawn, lambda each: _findings(vendor, check, each), _smaller, "scripts"):
        if not (found := await _findings(vendor, check, smallest)) and not check.findings:
            found = [Finding(r.BID, "it departs from the reference only at times", repr(smallest))]
        check.report(*found)


@cases.case("controller.order", r.ANSWERED, r.ORDER, catches="accepts-without-a-quote")
async def order(vendor: Vendor, check: Check) -> None:
    """Without a Quote, it sends no Transaction."""
    await (home := await Home.of(vendor, check)).bid(Moment(1))
    await home.player.turn(Turn.ACCEPT)


@cases.case("controller.settling", r.SETTLES, catches="never-settles")
async def settling(vendor: Vendor, check: Check) -> None:
    """Quoted the same price round after round, it comes to accept it."""
    home = await Home.of(vendor, check)
    for _ in range(ROUNDS):
        block = await home.bid(Moment(2))
        if await home.answer(MEAN, block.quantity if block and block.price >= MEAN else 0):
            return
    check.that(False, f"has not accepted after {ROUNDS} rounds", at=home.player.name)


@cases.case("controller.lock", r.LOCK_RESPECTED, catches="offers-a-locked-load")
async def lock(vendor: Vendor, check: Check) -> None:
    """While its load is locked, a high price does not raise the set point."""
    home, now = await Home.of(vendor, check), Moment(1, is_on=True, locked=True)
    await home.bid(now)
    await home.answer(0.09, 0)
    check.at_most(round(await home.signal(now) or home.base, 3), home.base, at="set point")
