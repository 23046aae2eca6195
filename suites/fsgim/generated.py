"""Facilities that hypothesis makes up, compared in every figure and flag."""

from collections.abc import Sequence

from gridproof.core.check import Check
from gridproof.core.errors import Inconclusive
from gridproof.core.finding import Finding
from gridproof.fixtures.drawing import examples
from gridproof.fixtures.fsgim.faults import seeded
from gridproof.fixtures.fsgim.generated import facilities
from gridproof.standards.fsgim import mistakes
from gridproof.standards.fsgim import requirements as req
from gridproof.standards.fsgim.kinds import KINDS
from gridproof.standards.fsgim.model import Facility, Profile, Type
from gridproof.standards.fsgim.rules import ROUTER_CLAUSES
from gridproof.suites.fsgim.definition import suite
from gridproof.suites.fsgim.vendor import EVERYTHING, Vendor

POWER_KINDS = ("demand", "supply", "net_demand")
_PATIENCE = 90


async def _agrees_on_all(vendor: Vendor, check: Check, kinds: Sequence[str], routers: Sequence[Type]) -> None:
    """A warning does not end the search, since a failure may lie behind it."""
    topic, wanted = vendor.topic(check, kinds, EVERYTHING), vendor.options.examples
    strategy = facilities(all_inputs=kinds != POWER_KINDS, routers=routers)
    worst: tuple[Facility, list[Finding]] | None = None
    left_out: set[str] = set()
    sent = 0
    for facility in examples(strategy, wanted, check.random.getrandbits(64)):
        if check.time_left < 5 * check.bench.timeout:
            break
        with check.bench.transcript.aside() as exchange:
            findings = await vendor.findings(facility, topic)
        sent += 1
        left_out.update(vendor.unsupported)
        failed = bool(findings) and findings[0].requirement.binding
        if failed or (findings and worst is None):
            worst = facility, findings
        if sent == 1 or (worst and worst[0] is facility):
            check.bench.transcript.keep(exchange)
        if failed:
            break
    check.note(f"{sent} facilities sent" + f"; not given by the vendor: {', '.join(sorted(left_out))}" * bool(left_out))
    if worst:
        await vendor.report_smallest(check, worst[0], topic, worst[1])
    elif sent < wanted and check.time_left < 5 * check.bench.timeout:
        raise Inconclusive(f"there was time for only {sent} of {wanted} facilities; raise --timeout")
    else:
        check.report()


@suite.case("generated.meters", req.DEMAND, catches=seeded(mistakes.SubmeterCountedTwice), patience=_PATIENCE)
async def meters(vendor: Vendor, check: Check) -> None:
    """Demand, supply and net demand of generated facilities of loads, generators, meters and sub-EMs."""
    await _agrees_on_all(vendor, check, POWER_KINDS, routers=())


@suite.case("generated.routers", req.DEMAND, catches=seeded(mistakes.UncertaintiesAddedLinearly), patience=_PATIENCE)
async def routers(vendor: Vendor, check: Check) -> None:
    """The same, with routers of every kind that the profile has."""
    kinds = list(ROUTER_CLAUSES)
    await _agrees_on_all(vendor, check, POWER_KINDS, kinds[:-1] if vendor.options.profile is Profile.CMU else kinds)


@suite.case("generated.all-kinds", req.PRESENT_DATA, catches=seeded(mistakes.SecondsTakenAsHours), patience=_PATIENCE)
async def all_kinds(vendor: Vendor, check: Check) -> None:
    """The other eleven aggregations, of generated facilities with every sort of reading."""
    await _agrees_on_all(vendor, check, [name for name in KINDS if name not in POWER_KINDS], list(ROUTER_CLAUSES))
