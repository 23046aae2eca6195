"""Flow reservation and prices."""

from collections.abc import Mapping
from decimal import Decimal
from math import ceil

from gridproof.adapters.sep2.utility import Group
from gridproof.core.check import Check
from gridproof.core.diff import Tolerance
from gridproof.core.errors import Inconclusive, Skip, quoted
from gridproof.core.trace import Trace
from gridproof.fixtures.sep2.site import tariff
from gridproof.standards.sep2.identity import lfdi_text
from gridproof.standards.sep2.pricing import Tariff
from gridproof.standards.sep2.requirements import FLOW, PRICING
from gridproof.standards.sep2.resources import Resource
from gridproof.suites.sep2.casebook import Casebook
from gridproof.suites.sep2.client.stage import Heard
from gridproof.suites.sep2.client.target import Client
from gridproof.suites.sep2.peer import Lapse

cases = Casebook[Client]()
_ROUNDING = Tolerance(0.01, 0)


def _amount(part: Resource | None) -> float:
    return float(Decimal(part["value"] or 0).scaleb(part["multiplier"] or 0)) if part else 0


async def _requested(client: Client) -> tuple[Mapping[str, int], Heard]:
    async def work() -> tuple[Mapping[str, int], Heard]:
        await client.ready()
        random, heard = client.random, len(client.stage.heard)
        wish = {"charge_wh": random.randrange(2000, 9000, 100), "power_w": random.randrange(3000, 7000, 100)}
        wish |= {"start": 60 * ceil(client.now() / 60) + 3600, "duration": 4 * 3600}
        await client.operate("request_flow", "Have the device ask to charge so", lfdi=lfdi_text(client.device), **wish)
        if not (sent := await client.until(lambda: client.heard("FlowReservationRequest", heard), client.patience)):
            raise Lapse("no FlowReservationRequest has come")
        return wish, sent[0]

    return await client.once("flow", work)


@cases.case("flow.request", FLOW, catches="charges-with-a-minus")
async def request(client: Client, check: Check) -> None:
    """A wish to charge is posted to the device's own list, with its window, and with the energy positive."""
    wish, heard = await _requested(client)
    sent, sign = (
        heard.resource,
        Trace("energyRequested", why="a positive value is charging, the opposite of a DER's sign"),
    )
    check.equal(heard.call.url, client.link(client.device, "FlowReservationRequestList"), at="the address")
    check.close(_amount(sent["energyRequested"]), wish["charge_wh"], _ROUNDING, at="energyRequested", trace=sign)
    check.close(_amount(sent["powerRequested"]), wish["power_w"], _ROUNDING, at="powerRequested")
    for name in ("start", "duration"):
        check.equal(sent[f"intervalRequested.{name}"], wish[name], at=f"intervalRequested/{name}")
    check.equal(sent["RequestStatus.requestStatus"], 0, at="RequestStatus/requestStatus")


@cases.case("flow.granted", FLOW, catches="assumes-its-window")
async def granted(client: Client, check: Check) -> None:
    """The device goes by the interval that it is granted, which is not the one that it asked for."""
    _, heard = await _requested(client)
    listing = client.link(client.device, "FlowReservationResponseList")
    if not (answers := [each for each in client.store.items(listing) if each["subject"] == heard.resource["mRID"]]):
        raise Inconclusive(f"the request could not be granted: it got HTTP {heard.call.status}")
    await client.follows(client.utility.device_href(client.device), answers[0].href, "the FlowReservationResponse")
    await client.clock.sleep(client.options.step / 2)
    given = await client.inquire(
        "granted_flow", "Give the start and the duration that it will charge in", lfdi=lfdi_text(client.device)
    )
    if given is not None and not isinstance(given, Mapping):
        raise Inconclusive(f"the operator's answer is {quoted(given)}, not an object with start and duration")
    for name in ("start", "duration"):
        check.equal((given or {}).get(name), answers[0][f"interval.{name}"], at=f"the {name} of its charging")


@cases.case("flow.cancelled", FLOW, catches="cancels-in-silence")
async def cancelled(client: Client, check: Check) -> None:
    """A request is cancelled by a PUT of it with the status 1."""
    _, heard = await _requested(client)
    mark = len(client.stage.heard)
    await client.operate("cancel_flow", "Have the device give up its wish to charge", lfdi=lfdi_text(client.device))
    await client.until(lambda: client.heard("FlowReservationRequest", mark), client.patience)
    held = client.store.items(client.link(client.device, "FlowReservationRequestList"))
    statuses = [each["RequestStatus.requestStatus"] for each in held if each["mRID"] == heard.resource["mRID"]]
    check.equal(statuses, [1], at="RequestStatus/requestStatus at the server")


@cases.case("pricing.current", PRICING, catches="ignores-price-multiplier")
async def current_price(client: Client, check: Check) -> None:
    """The device has the price of each period in its time, with the tariff's multiplier."""
    text, lfdi = "Give the price of one kWh that the device has now, or null", lfdi_text(client.device)
    await client.inquire("price", text, lfdi=lfdi)
    await client.ready()
    step, listing, slowest = client.options.step, client.standing_list("TariffProfile"), 0.0

    async def give(lead: float) -> Tariff:
        made = tariff(check.random, ceil(client.now() + lead), step, client.began)
        await client.assign({client.device: [Group("site", [client.utility.publish_tariff(made, client.now())])]})
        return made

    for _ in range(2):  # of two changes in a row, the second takes a whole poll period to be seen
        began = client.now()
        try:
            await give(86_400)
        except Lapse:
            if client.reads(listing):
                raise
            raise Skip("the client reads no TariffProfileList") from None
        slowest = max(slowest, client.now() - began)
    prices = await give(2 * slowest + client.patience)
    for start, _, price, _ in prices.periods:
        await client.wait_till(start + step / 2)
        answer, due = await client.inquire("price", text, lfdi=lfdi), float(Decimal(price).scaleb(prices.multiplier))
        if client.now() > start + step:
            raise Inconclusive("the operator was too slow; raise --option step")
        trace = Trace("price", str(due), f"{price} × 10^{prices.multiplier}, the tariff's pricePowerOfTenMultiplier")
        try:
            check.close(float(answer or 0), due, Tolerance(1e-6, 0), at="the price", trace=trace)  # type: ignore[arg-type]
        except (TypeError, ValueError) as error:
            raise Inconclusive(f"the operator's price is {quoted(answer)}, not a number") from error
