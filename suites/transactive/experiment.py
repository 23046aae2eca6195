"""The vendor's components in a small experiment of their own."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

from gridproof.core.check import Check
from gridproof.core.diff import Tolerance
from gridproof.core.errors import Inconclusive
from gridproof.simulation.transactive.cast import GRID
from gridproof.simulation.transactive.experiment import Swap, run_case
from gridproof.simulation.transactive.hosting import Host
from gridproof.simulation.transactive.participants import Remote
from gridproof.simulation.transactive.scenario import Scenario, case_of
from gridproof.standards.transactive import requirements as r
from gridproof.suites.casebook import Book
from gridproof.suites.transactive.vendor import Vendor

T = TypeVar("T")
cases = Book[Vendor]()
_NAMES = {"auction": "auction", "agent": "*/agent", "controller": "*/controller"}


@cases.case("experiment.swapped-in", r.SETTLES, r.SAME_OUTCOME, catches="never-settles")
async def swapped_in(vendor: Vendor, check: Check) -> None:
    """For 45 minutes of a congested afternoon, five houses settle on the reference's prices."""
    vendor.needs(*_NAMES)
    given = {"houses": 5, "seed": check.random.randrange(10**6), "start": "2026-07-09 17:00", "duration": 2700}
    scenario, loop = Scenario.model_validate(given | {"market": {"capacity_kw": 20}}), asyncio.get_running_loop()
    case, is_over = case_of(scenario, Path("the suite")), False

    def on_the_loop(work: Callable[[], Awaitable[T]]) -> T:
        async def awaited() -> T:
            return await work()

        if is_over:
            raise Inconclusive("the case has ended")
        return asyncio.run_coroutine_threadsafe(awaited(), loop).result(2 * check.bench.timeout)

    def exchange(request: bytes) -> bytes:
        return on_the_loop(lambda: vendor.transport.exchange(request, "application/json"))

    async def solved(request: bytes) -> bytes:
        return own.answer(request)

    # The manager waits on its turns, so it has a thread. The grid must stay in this one, and is asked like the rest.
    own = Host()
    swaps = [Swap(name, partial(Remote, exchange=exchange)) for kind, name in _NAMES.items() if kind in vendor.kinds]
    swaps.append(Swap(GRID, partial(Remote, exchange=lambda request: on_the_loop(lambda: solved(request)))))
    try:
        theirs = await asyncio.to_thread(run_case, case, "swapped", scenario.rates(case), swaps, market=True)
    finally:
        is_over = True
        own.close()
    check.report(*theirs.findings)
    ours = run_case(case, "reference", scenario.rates(case), market=True)
    if theirs.stopped and not theirs.findings:
        raise Inconclusive(theirs.stopped)
    if theirs.accounts and ours.accounts and not theirs.findings:
        for wanted, found in zip(ours.accounts.periods, theirs.accounts.periods, strict=True):
            place, said = (
                f"{wanted.time - case.start} s from the start",
                f"the price is {found.price:g}, not {wanted.price:g}",
            )
            if not check.that(
                Tolerance().admits(wanted.price, found.price), said, at=place, requirement=r.SAME_OUTCOME
            ):
                break
