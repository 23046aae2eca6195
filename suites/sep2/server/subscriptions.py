"""Subscriptions, and the notifications that they bring."""

from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from urllib.parse import urlsplit

from gridproof.adapters.exchanges import Link, answering
from gridproof.adapters.http_server import is_loopback
from gridproof.adapters.sep2.tls import ANY_CIPHER
from gridproof.adapters.sep2.utility import Group
from gridproof.core.check import Check
from gridproof.core.errors import Inconclusive, Skip
from gridproof.core.target import Listen
from gridproof.fixtures.sep2.scenarios import SCENARIOS
from gridproof.standards.http import Call
from gridproof.standards.sep2.identity import lfdi_text, sfdi_of
from gridproof.standards.sep2.program_json import mrid_text
from gridproof.standards.sep2.programs import Program
from gridproof.standards.sep2.requirements import doubtful
from gridproof.standards.sep2.resources import Resource, make
from gridproof.standards.sep2.walking import within
from gridproof.suites.sep2.casebook import Casebook
from gridproof.suites.sep2.peer import Lapse
from gridproof.suites.sep2.server.devices import check_created
from gridproof.suites.sep2.server.programs import assign, found_for, publish
from gridproof.suites.sep2.server.target import Server
from gridproof.suites.sep2.server.transport import check_status

cases = Casebook[Server]()
_LIMIT, _PRIMACY = 50, 177
"""The primacy tells our program from those that the server had."""


@dataclass
class _Inbox:
    server: Server
    check: Check
    url: str = ""
    taken: list[Resource] = field(default_factory=list)

    def handle(self, call: Call, _: Link | None) -> None:
        call.status = 201
        if found := self.server.examine(call, call.request, is_ours=False):
            self.taken.append(found)
        self.server.log(call, is_ours=False)
        self.server.arrival.set()

    def of(self, href: str, since: int) -> list[Resource]:
        url = within(self.server.url, href)
        return [
            each for each in self.taken[since:] if within(self.server.url, each["subscribedResource"] or "#") == url
        ]

    async def subscribe(self, href: str, kind: str) -> str:
        """Gives the href of the subscription."""
        server, listing = self.server, self.server.offered(await self.server.own(), "SubscriptionList")
        if (held := await server.whole(href, kind)).href and held["subscribable"] not in (1, 3):
            raise Lapse(f"the {kind} at {href} is not subscribable")
        wish = make(
            "Subscription", subscribedResource=href, encoding=0, level="+S1", limit=_LIMIT, notificationURI=self.url
        )
        if not check_created(self.check, reply := await server.request("POST", listing, wish)) or not reply.location:
            raise Inconclusive("there is no subscription to go on with")
        server.undo.append(lambda: server.request("DELETE", reply.location))
        return reply.location

    async def told(
        self, href: str, subscription: str, change: Callable[[], Awaitable[object]], shows: Callable[[Resource], bool]
    ) -> None:
        """Of the change, in a notification whose resource `shows` it."""
        server, check, mark = self.server, self.check, len(self.taken)
        await change()

        def fitting() -> list[Resource]:
            # A server may send fewer items than there are, and then the list itself must tell.
            sent = ((each, each["Resource"]) for each in self.of(href, mark) if each["Resource"])
            return [each for each, content in sent if len(content.items) < (content["all"] or 0) or shows(content)]

        found = await server.until(
            fitting, server.options.longest_wait if not self.of(href, 0) else 3 * server.bench.timeout
        )
        came = self.of(href, mark)
        if found and len((content := found[-1]["Resource"]).items) < (content["all"] or 0):
            found = found if shows(await server.whole(href, content.kind)) else []
        if check.that(
            bool(found),
            "has changed, and " + ("no notification shows that" if came else "no notification came"),
            at=href,
        ):
            uri = found[0]["subscriptionURI"] or ""
            check.equal(found[0]["status"], 0, at="Notification/status")
            check.that(
                uri.startswith(("http://", "https://")),
                f"is {uri!r}, which is not absolute",
                at="Notification/subscriptionURI",
            )
            check.that(
                uri.endswith(urlsplit(subscription).path),
                f"is {uri!r}, not the subscription",
                at="Notification/subscriptionURI",
            )

    async def regroup(self, href: str, subscription: str, count: int) -> None:
        """From one group of ours to that many. The server may give the device others of its own."""
        groups = [Group(f"group {self.check.random.getrandbits(24):x}") for _ in range(count)]
        count += len((await self.server.whole(href, "FunctionSetAssignmentsList")).items) - 1
        await self.told(
            href, subscription, lambda: assign(self.server, self.server.lfdi, groups), lambda e: len(e.items) == count
        )


@asynccontextmanager
async def _inbox(server: Server, check: Check) -> AsyncIterator[_Inbox]:
    server.offered(await server.own(), "SubscriptionList")
    server.may_write()
    await assign(server, server.lfdi, [Group("site")])
    if not server.options.callback and not is_loopback(urlsplit(server.url).hostname or ""):
        raise Skip("needs --option callback=HOST:PORT, at which the server can reach gridproof")
    listen, inbox = (
        Listen.parse(server.options.callback) if server.options.callback else Listen(),
        _Inbox(server, check),
    )
    tls = server.credentials.context(server=True, ciphers=ANY_CIPHER, wary=False) if server.credentials else None
    async with answering(inbox.handle, listen, server.clock, tls) as base:
        inbox.url = f"{base}/notify"
        try:
            yield inbox
        finally:
            with server.bench.transcript.aside():
                await server.tidy()


async def _to_groups(inbox: _Inbox) -> tuple[str, str]:
    href = inbox.server.offered(await inbox.server.own(), "FunctionSetAssignmentsList")
    return href, await inbox.subscribe(href, "FunctionSetAssignmentsList")


async def _with_program(server: Server, check: Check, devices: list[int]) -> tuple[Program, Program]:
    """Gives it without its event, as it is published, and with it."""
    now = int(server.now())
    whole = replace(SCENARIOS["one-event"].programs(check.random, now + 3600, 600, now, now)[0], primacy=_PRIMACY)
    await publish(server, [bare := replace(whole, events=())])
    server.undo.append(lambda: publish(server, [bare]))
    for lfdi in devices:
        await assign(server, lfdi, [Group("site", [mrid_text(whole.mrid)])])
    return bare, whole


async def _list_of(server: Server, lfdi: int, kind: str) -> str:
    async def look() -> str | None:
        survey = (await found_for(server, lfdi))[1]
        ours = (
            (href, each)
            for href, listing in survey.resources.items()
            for each in listing.items
            if each["primacy"] == _PRIMACY
        )
        hrefs = (href if kind == "DERProgramList" else each.link(kind) for href, each in ours)
        return next(hrefs, None)

    if not (href := await server.soon(look)):
        raise Inconclusive(f"no {kind} leads to the program that was published")
    return href


@cases.case("subscription.groups", "CORE-018", catches="never-notifies gives-relative-uris")
async def groups(server: Server, check: Check) -> None:
    """A subscription to the FunctionSetAssignmentsList is listed, and brings a notification with the new list."""
    async with _inbox(server, check) as inbox:
        href, subscription = await _to_groups(inbox)
        held = await server.whole(listing := server.offered(await server.own(), "SubscriptionList"), "SubscriptionList")
        check.that(
            any(each["notificationURI"] == inbox.url for each in held.items), "lacks the subscription", at=listing
        )
        await inbox.regroup(href, subscription, 2)


@cases.case("subscription.two", "CORE-019", catches="holds-one-subscription ignores-delete")
async def two(server: Server, check: Check) -> None:
    """Each of two subscriptions brings its own notifications, and one that is deleted brings no more."""
    async with _inbox(server, check) as inbox:
        bare, whole = await _with_program(server, check, [server.lfdi])
        href, subscription = await _to_groups(inbox)
        other = await inbox.subscribe(
            controls := await _list_of(server, server.lfdi, "DERControlList"), "DERControlList"
        )
        await inbox.told(controls, other, lambda: publish(server, [whole]), lambda each: bool(each.items))
        if check_status(check, await server.request("DELETE", other), 204, 200):
            mark = len(inbox.taken)
            await publish(server, [bare])
            await inbox.regroup(href, subscription, 2)
            late = [each for each in inbox.of(controls, mark) if not each["status"]]
            check.that(not late, "is deleted, and still brings notifications", at=other)


@cases.case("subscription.restart", "ERR-002", catches="loses-subscriptions")
async def restart(server: Server, check: Check) -> None:
    """A subscription outlasts a restart of the server."""
    async with _inbox(server, check) as inbox:
        href, subscription = await _to_groups(inbox)
        await server.hang_up()
        await server.operate("restart", "Restart the server, and wait until it answers again")
        await inbox.regroup(href, subscription, 3)


@cases.case("subscription.ended", "MAINT-006", catches="ends-in-silence")
async def ended(server: Server, check: Check) -> None:
    """When the server ends a subscription, a notification says so."""
    async with _inbox(server, check) as inbox:
        href, subscription = await _to_groups(inbox)
        await server.operate("end_subscription", "End this subscription at the server", href=subscription)
        last = await server.until(
            lambda: [each for each in inbox.of(href, 0) if each["status"]], 3 * server.bench.timeout
        )
        check.that(bool(last), "has ended without a notification of status 1 to 4", at=subscription)
        check.that(
            (await server.get(subscription)).status != 200,
            "is still there",
            at=subscription,
            requirement=doubtful(check.requirements[0]),
        )


async def _check_devices(server: Server, check: Check, *, leaves: bool) -> None:
    async with _inbox(server, check) as inbox:
        await server.managed()
        lfdi, href = (
            server.new_lfdis(1, f"leaves {leaves}")[0],
            server.offered(await server.capability(), "EndDeviceList"),
        )

        async def add() -> None:
            await server.register(lfdi, server.lfdi)

        async def remove() -> None:
            await server.operate("deregister", "Remove this device, if it is there", lfdi=lfdi_text(lfdi))

        server.undo.append(remove)
        if leaves:
            await add()
            await server.own(lfdi)
        subscription = await inbox.subscribe(href, "EndDeviceList")
        await inbox.told(
            href,
            subscription,
            remove if leaves else add,
            lambda e: any(d["sFDI"] == sfdi_of(lfdi) for d in e.items) != leaves,
        )


@cases.case("aggregator.new-device", "AGG-001", catches="never-notifies")
async def new_device(server: Server, check: Check) -> None:
    """An aggregator is notified of a device that the utility adds."""
    await _check_devices(server, check, leaves=False)


@cases.case("aggregator.removed-device", "MAINT-001", catches="keeps-removed-devices")
async def removed_device(server: Server, check: Check) -> None:
    """An aggregator is notified of a device that the utility removes."""
    await _check_devices(server, check, leaves=True)


@cases.case("aggregator.program-lists", "UTIL-003", "MAINT-005", catches="holds-one-subscription keeps-old-primacy")
async def program_lists(server: Server, check: Check) -> None:
    """An aggregator can subscribe to the programs of each of its devices, and is notified of a new primacy."""
    async with _inbox(server, check) as inbox:
        bare, _ = await _with_program(server, check, managed := await server.managed())
        hrefs = dict.fromkeys([await _list_of(server, lfdi, "DERProgramList") for lfdi in managed])
        subscriptions = {href: await inbox.subscribe(href, "DERProgramList") for href in hrefs}

        def shows(primacy: int, listing: Resource) -> bool:
            return any(each["primacy"] == primacy for each in listing.items)

        for primacy, (href, subscription) in enumerate(subscriptions.items(), 70):
            if not check.findings:
                change = partial(publish, server, [replace(bare, primacy=primacy)])
                await inbox.told(href, subscription, change, partial(shows, primacy))


@cases.case("aggregator.new-control", "MAINT-004", catches="never-notifies")
async def new_control(server: Server, check: Check) -> None:
    """An aggregator is notified of a control that is added to a program of one of its devices."""
    async with _inbox(server, check) as inbox:
        _, whole = await _with_program(server, check, managed := (await server.managed())[:1])
        subscription = await inbox.subscribe(
            href := await _list_of(server, managed[0], "DERControlList"), "DERControlList"
        )
        start = whole.events[0].start
        await inbox.told(
            href,
            subscription,
            lambda: publish(server, [whole]),
            lambda e: any(c["interval.start"] == start for c in e.items),
        )
