"""Those who trade: a house's controller, its agent, the grid's operator and the auction."""

from collections.abc import Iterable
from dataclasses import replace

from gridproof.standards.transactive import messages as m
from gridproof.standards.transactive.auction import Bid, Book, DoubleAuction, Statistics
from gridproof.standards.transactive.components import (
    Auction,
    GridController,
    Sent,
    Setup,
    SupervisoryController,
    TransactiveAgent,
)
from gridproof.standards.transactive.ramp_bid import Market, RampBid
from gridproof.standards.transactive.schedules import Follower
from gridproof.standards.transactive.sequence import Role, Turn
from gridproof.standards.transactive.settings import Mandate, Preferences, Supply, Terms, signal_for

_SIGNAL, _DAY = Turn.SIGNAL, 86_400
_RUNNING = {"on": 1, "unknown": 0.5, "off": 0}


class RampController(SupervisoryController[Preferences]):
    """It bids for what its unit drew when it last cooled, and takes whatever price comes."""

    rule_kind = RampBid

    def __init__(self, setup: Setup[Preferences]) -> None:
        super().__init__(setup)
        given, self.rule = setup.settings.market, self.rule_kind(setup.settings.comfort)
        self.market, self.base = (
            Market(given.initial_price, given.initial_deviation, given.price_cap),
            Follower(setup.settings.base, setup.timezone),
        )
        self.status: m.ResourceStatus | None = None
        self.watts = self.adjustment = 0.0
        self._local, self._agent = self.peer(Role.LOCAL), self.peer(Role.AGENT)
        self._bid: float | None = None
        self._set_point: float | None = None
        self._bidding = -1, self.market
        """A period, and the market as it was before it: a price that is not yet settled moves no bid."""
        self.is_quoted = False

    def resource_physical_status(self, sender: str, message: m.ResourceStatus) -> None:
        self.status = message
        if message.mode == "cool":
            self.watts = sum(message.power.power_by_phase).real or self.watts

    def quote(self, sender: str, message: m.Quote) -> None:
        mean = self.market.mean if message.mean is None else message.mean
        self.market = Market(
            mean, self.market.deviation if message.deviation is None else message.deviation, self.market.cap
        )
        self.adjustment, self.is_quoted = self.rule.adjustment(message.block.price, self._bid, self.market), True

    def is_locked(self) -> bool:
        return bool(self.status and self.status.locked)

    def centre(self, now: int) -> float:
        return self.base.at(now)

    def bid(self, now: int) -> m.Tender | None:
        if not (self.status and self.watts and self.status.temperature is not None):
            return None
        is_on = self.status.mode == "cool"
        self._bidding = self._bidding if self._bidding[0] == now else (now, self.market)
        self._bid = self.rule.bid(self.status.temperature, self.centre(now), self._bidding[1], is_on=is_on)
        if self.is_locked() and self._bid is not None:
            self._bid = self.market.cap
        return None if self._bid is None else m.Tender(m.period(now, (self._bid, self.watts)), "on" if is_on else "off")

    def answer(self) -> m.Transaction | None:
        return m.Transaction(True) if self.is_quoted else None

    def signal(self, set_point: float) -> float:
        return signal_for(set_point)

    def act(self, turn: Turn, now: int) -> Iterable[Sent]:
        if turn is _SIGNAL:
            wanted = self.base.at(now) + (min(self.adjustment, 0) if self.is_locked() else self.adjustment)
            if wanted == self._set_point:
                return ()
            self._set_point = wanted
            return ((self._local, m.SupervisoryControlSignal(self.signal(wanted))),)
        message, self.is_quoted = self.bid(now) if turn is Turn.BID else self.answer(), False
        return ((self._agent, message),) if message else ()


class Agent(TransactiveAgent[Mandate]):
    """It stands between one supervisor and the auction, and keeps tenders within its mandate."""

    def __init__(self, setup: Setup[Mandate]) -> None:
        super().__init__(setup)
        self.held: dict[Turn, m.Message] = {}
        self._client, self._auction = self.peer(Role.SUPERVISOR), self.peer(Role.AUCTION)

    def limited(self, tender: m.Tender) -> m.Tender:
        """The blocks that it values most come first."""
        cap, room, blocks = self.settings.price_cap, self.settings.limit, list[tuple[float, float]]()
        if sum(abs(each.quantity) for each in tender.blocks) <= room and all(
            abs(e.price) <= cap for e in tender.blocks
        ):
            return tender
        for each in sorted(tender.blocks, key=lambda each: -each.price if each.quantity > 0 else each.price):
            blocks.append((max(-cap, min(each.price, cap)), max(-room, min(each.quantity, room))))
            room -= abs(blocks[-1][1])
        return replace(tender, tender_component=m.period(tender.tender_component[0].time_reference, *blocks))

    def tender(self, sender: str, message: m.Tender) -> None:
        self.held[Turn.FORWARD] = self.limited(message)

    def quote(self, sender: str, message: m.Quote) -> None:
        self.held[Turn.QUOTE] = message

    def transaction(self, sender: str, message: m.Transaction) -> None:
        self.held[Turn.COMMIT] = message

    def act(self, turn: Turn, now: int) -> Iterable[Sent]:
        message = self.held.pop(turn, None)
        return ((self._client if turn is Turn.QUOTE else self._auction, message),) if message else ()


class Operator(GridController[Supply]):
    """It offers the feeder's capacity at the wholesale price, and opens links for their outages."""

    _measured: float | None = None
    _is_quoted = False

    def resource_physical_status(self, sender: str, message: m.ResourceStatus) -> None:
        self._measured = sum(message.power.power_by_phase).real

    def quote(self, sender: str, message: m.Quote) -> None:
        self._is_quoted = True

    def act(self, turn: Turn, now: int) -> Iterable[Sent]:
        given = self.settings
        if turn is Turn.CONTROL_GRID:
            out = {each.link for each in given.outages if each.start <= now < each.end}
            links = {each.link: each.link not in out for each in given.outages}
            return [(self.peer(Role.GRID), m.GridControl(links))] if links else ()
        if turn is Turn.OFFER:
            offer = m.Tender(m.period(now, (given.prices.at(now), -given.capacity)), "off", self._measured)
            return [(self.peer(Role.AUCTION), offer)]
        is_quoted, self._is_quoted = self._is_quoted, False
        return [(self.peer(Role.AUCTION), m.Transaction(True))] * is_quoted


class DoubleAuctioneer(Auction[Terms]):
    rules_kind, statistics_kind = DoubleAuction, Statistics

    def __init__(self, setup: Setup[Terms]) -> None:
        super().__init__(setup)
        self.tenders: dict[str, m.Tender] = {}
        self._quotes: dict[str, m.Quote] = {}
        self._cleared: int | None = None

    def initialize(self, sender: str, message: m.Initialize) -> None:
        given, count = self.settings, max(round(_DAY / max(message.timestep, 1)), 1)
        self._statistics = self.statistics_kind(given.initial_price, given.initial_deviation, count)

    def tender(self, sender: str, message: m.Tender) -> None:
        self.tenders[sender] = message

    def current(self, now: int) -> dict[str, m.Tender]:
        return {name: each for name, each in self.tenders.items() if each.tender_component[0].time_reference == now}

    def unresponsive(self, tenders: Iterable[m.Tender]) -> float:
        measured = running = 0.0
        for each in tenders:
            measured += each.measured or 0
            running += _RUNNING[each.state] * sum(max(block.quantity, 0) for block in each.blocks)
        return max(measured - running, 0)

    def clear(self, now: int) -> dict[str, m.Quote]:
        tenders, cap = self.current(now), self.settings.price_cap
        blocks = [(name, block) for name, each in tenders.items() for block in each.blocks]
        buyers, sellers = (
            [(name, Bid(b.price, abs(b.quantity))) for name, b in blocks if b.quantity * sign > 0] for sign in (1, -1)
        )
        buyers.append(("", Bid(cap, self.unresponsive(tenders.values()))))
        clearing = self.rules_kind().clear(Book(cap, [bid for _, bid in buyers], [bid for _, bid in sellers]))
        awards = dict.fromkeys([*self.setup.peers.get(Role.AGENT, ()), *self.setup.peers.get(Role.OPERATOR, ())], 0.0)
        for side, given, sign in ((buyers, clearing.buy, 1), (sellers, clearing.sell, -1)):
            for (name, _), watts in zip(side, given, strict=True):
                awards[name] = awards.get(name, 0) + sign * watts
        about = *self._statistics.add(clearing.price, again=now == self._cleared), str(clearing.type), clearing.quantity
        self._cleared = now
        return {name: m.Quote(m.period(now, (clearing.price, watts)), *about) for name, watts in awards.items()}

    def act(self, turn: Turn, now: int) -> Iterable[Sent]:
        if turn is Turn.CLEAR:
            self._quotes = self.clear(now)
        names = self.setup.peers.get(Role.AGENT if turn is Turn.CLEAR else Role.OPERATOR, ())
        return [(each, self._quotes[each]) for each in names if each in self._quotes]
