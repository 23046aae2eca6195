"""A vendor's components, each given its turns by a case."""

from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from typing import Any, TypeVar

from pydantic import Field

from gridproof.adapters.json_answers import answer_to
from gridproof.adapters.transport import Transport, open_transport
from gridproof.core.bench import Bench
from gridproof.core.check import Check
from gridproof.core.errors import BadAnswer, Inconclusive, NoAnswer, Skip, UsageError
from gridproof.core.finding import Json
from gridproof.core.registry import pick
from gridproof.core.shrinking import shrink
from gridproof.inputs.config import Settings
from gridproof.inputs.documents import validated
from gridproof.simulation.transactive.manager import MANAGER
from gridproof.simulation.transactive.participants import request_of, sent_in
from gridproof.standards.transactive import messages as m
from gridproof.standards.transactive.components import Sent, Setup
from gridproof.standards.transactive.conduct import Conduct
from gridproof.standards.transactive.sequence import Role, Turn
from gridproof.standards.transactive.settings import KINDS

T = TypeVar("T")
CAP, PERIOD, _FIRST_START = 3.78, 300, 1_800_000_000
PLAIN = "bids"
"""Stands for an auction that takes one book of bids at a time, and none of the model's messages."""


class Options(Settings):
    kinds: str | None = None
    examples: int = Field(default=100, ge=1, le=100_000)


class Player:
    """What breaks a rule of conduct is a finding of the case, whatever else that looks for."""

    def __init__(self, vendor: "Vendor", setup: Setup[Any], cap: float, check: Check) -> None:
        self._vendor, self.setup, self._check, self._conduct = vendor, setup, check, Conduct(setup, cap)
        self.now, self.name = setup.start, setup.name

    async def turn(self, turn: Turn | None, *inbox: Sent) -> list[tuple[str, m.Message]]:
        for sender, message in inbox:
            self._conduct.heard(sender or "", message)
        sent = sent_in(await self._vendor.ask(request_of(self.setup, self.now, turn, inbox, first=turn is None)))
        if turn is None and sent:
            raise BadAnswer("it sends messages in answer to its setup, before its first turn")
        fit, findings = self._conduct.judge(turn or Turn.ATTACH, self.now, sent)
        self._check.report(*(each for each in findings if each not in self._check.findings))
        return fit

    async def says(self, kind: type[T], turn: Turn, *inbox: Sent) -> T | None:
        """The last message of that kind."""
        return next((each for _, each in reversed(await self.turn(turn, *inbox)) if isinstance(each, kind)), None)


class Vendor:
    def __init__(self, transport: Transport, options: Options) -> None:
        self.transport, self.options, self.kinds = transport, options, set[str]()

    async def ask(self, request: dict[str, Json]) -> dict[str, Any]:
        return await answer_to(self.transport, request, lambda _: False)

    def needs(self, *kinds: str) -> None:
        if not self.kinds.intersection(kinds):
            raise Skip(f"needs the kind {' or '.join(kinds)}, and the target has: {', '.join(sorted(self.kinds))}")

    async def player(
        self,
        check: Check,
        kind: str,
        settings: Any,
        peers: dict[Role, Sequence[str]],
        step: int = PERIOD,
        cap: float = CAP,
    ) -> Player:
        self.needs(kind)
        name, start = f"{kind}-{check.random.getrandbits(24):06x}", _FIRST_START + 86_400 * check.random.randrange(1000)
        await (player := Player(self, Setup(name, kind, start, "UTC", peers, settings), cap, check)).turn(
            None, (MANAGER, m.Initialize(step))
        )
        return player


async def first_failure(
    check: Check, drawn: Sequence[T], findings: Callable[[T], Any], smaller: Callable[[T], Any], what: str
) -> T | None:
    """The smallest example that fails, found without a word in the transcript; or None if none does."""

    async def fails(example: T) -> bool:
        before = len(check.findings)
        with check.bench.transcript.aside():
            found = await findings(example)
        found, check.findings[before:] = [*found, *check.findings[before:]], []
        return bool(found)

    def has_time(_: int = 0) -> bool:
        return check.time_left > 3 * check.bench.timeout

    for number, example in enumerate(drawn):
        if not has_time():
            raise Inconclusive(f"there was time for only {number} of {len(drawn)} {what}; raise --timeout")
        if await fails(example):
            shrunk = await shrink(example, smaller, fails, has_time)
            check.note(f"number {number + 1} of the {what} failed, and was shrunk in {shrunk.attempts} tries")
            return shrunk.value
    check.note(f"{len(drawn)} {what} sent")
    check.report()
    return None


@asynccontextmanager
async def connect(bench: Bench) -> AsyncIterator[Vendor]:
    options = validated(Options, dict(bench.options), "the option")
    named = (
        {pick("kind", each.strip(), {k: k for k in (*KINDS, PLAIN)}) for each in options.kinds.split(",")}
        if options.kinds
        else None
    )
    async with open_transport(bench) as transport:
        vendor = Vendor(transport, options)
        if bench.target and bench.target.scheme == "command":
            if named not in (None, {PLAIN}):
                raise UsageError(f"a command keeps nothing between requests, so its only kind can be {PLAIN}")
            named = {PLAIN}
        if named is None:
            try:
                listed = (await vendor.ask({"format": 1, "describe": True})).get("kinds")
            except NoAnswer:
                raise
            except BadAnswer:  # an auction of plain bids need not know the question
                listed = None
            named = set(map(str, listed)) if isinstance(listed, list) else {PLAIN}
        vendor.kinds = named
        yield vendor
