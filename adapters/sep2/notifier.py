"""Tells subscribers of changes."""

import asyncio
import ssl
from collections import defaultdict
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from math import inf
from urllib.parse import urlsplit

from gridproof.adapters.exchanges import Poster
from gridproof.adapters.http_server import is_loopback
from gridproof.adapters.sep2.store import Caller, Store
from gridproof.adapters.sep2.views import WHOLE, View
from gridproof.adapters.tasks import end_all
from gridproof.core.clock import Clock
from gridproof.core.errors import BadAnswer, Unreachable
from gridproof.standards.http import Call, Half
from gridproof.standards.sep2.codec import encode
from gridproof.standards.sep2.resources import Resource, make
from gridproof.standards.sep2.structure import MEDIA_TYPE
from gridproof.standards.sep2.walking import origin

ENDED, DELETED = 1, 4
_PAUSES, _TIMEOUT = (0, 2, 10, 60), 10


@dataclass
class _Watch:
    subscription: Resource
    watched: str
    caller: Caller
    told: Resource | None
    """What the subscriber is taken to know."""
    sending: asyncio.Task[None] | None = None
    told_at: float = -inf


class Notifier:
    spacing = 0.0
    """The least seconds between two notifications of one subscription."""

    def __init__(self, store: Store, clock: Clock, view: Callable[[Caller], View], hosts: Collection[str] = ()) -> None:
        """A notification goes to the address that the subscription came from, or else only to one of `hosts`."""
        self._store, self._clock, self._view, self._hosts = store, clock, view, hosts
        self._watches: dict[str, _Watch] = {}
        self._by_watched: defaultdict[str, set[str]] = defaultdict(set)
        self._tasks: set[asyncio.Task[None]] = set()
        self._poster: Poster | None = None
        self._tls: ssl.SSLContext | None = None
        self.base = ""
        store.watchers.append(self._changed)

    def start(self, base: str, poster: Poster, tls: ssl.SSLContext | None) -> None:
        self.base, self._poster, self._tls = base, poster, tls

    async def stop(self) -> None:
        self._poster = None
        await end_all(self._tasks)

    def may_call(self, url: str, peer: str) -> bool:
        scheme, host, _ = origin(url) or ("", "", 0)
        is_near = host == peer or host in self._hosts or (is_loopback(host) and is_loopback(peer))
        return is_near and scheme in (("https",) if self._tls else ("http",))

    def _whole(self, watch: _Watch) -> Resource | None:
        is_there = self._store.kind(watch.watched, watch.caller)
        return self._view(watch.caller).show(watch.watched, WHOLE) if is_there else None

    def begin(self, href: str, caller: Caller) -> None:
        self._forget(href)
        subscription = self._store.resources[href]
        self._watches[href] = watch = _Watch(
            subscription, urlsplit(subscription["subscribedResource"]).path, caller, None
        )
        watch.told = self._whole(watch)
        self._by_watched[watch.watched].add(href)

    def _forget(self, href: str) -> None:
        if watch := self._watches.pop(href, None):
            self._by_watched[watch.watched].discard(href)

    def _changed(self, href: str) -> None:
        if href not in self._store.resources:
            self._forget(href)
        for watch in map(self._watches.__getitem__, self._by_watched.get(href, ())):
            if self._poster and not (watch.sending and not watch.sending.done()):
                watch.sending = asyncio.create_task(self._catch_up(watch))
                self._tasks.add(watch.sending)
                watch.sending.add_done_callback(self._tasks.discard)

    def notification(self, subscription: Resource, content: Resource | None, status: int = 0) -> Resource:
        addresses = {
            "subscribedResource": subscription["subscribedResource"],
            "subscriptionURI": self.base + subscription.href,
        }
        return make("Notification", Resource=content, status=status, **addresses)

    async def _catch_up(self, watch: _Watch) -> None:
        """Changes that come while one is being sent go out together in the next."""
        href, pauses = watch.subscription.href, iter(_PAUSES)
        while self._watches.get(href) is watch and (whole := self._whole(watch)) != watch.told:
            if (wait := watch.told_at + self.spacing - self._clock.now()) > 0.001:
                await self._clock.sleep(wait)
                continue
            watch.told_at = self._clock.now()
            if whole is None:
                await self.end(href, DELETED)
                return
            subscription = self._store.resources[href]
            limit = subscription["limit"] or 0
            content = self._view(watch.caller).show(watch.watched, {"l": limit}) if limit or whole.is_list else None
            status = (await self.send(subscription, self.notification(subscription, content))).status
            if status == 400:  # the subscriber knows of no such subscription
                self._store.remove(href)
            elif 0 < status < 500 or (pause := next(pauses, None)) is None:
                watch.told, pauses = whole, iter(_PAUSES)
            else:
                await self._clock.sleep(pause)

    async def end(self, href: str, status: int = ENDED) -> Call:
        subscription = self._store.resources[href]
        self._store.remove(href)
        return await self.send(subscription, self.notification(subscription, None, status))

    async def send(self, subscription: Resource, notification: Resource) -> Call:
        """Its status is 0 if there was no answer."""
        half = Half({"content-type": MEDIA_TYPE}, encode(notification, self._view(None).edition))
        call = Call(self._clock.now(), subscription["notificationURI"], half, "POST")
        with suppress(Unreachable, BadAnswer):
            if self._poster:
                await self._poster.send(call, _TIMEOUT, self._tls)
        return call
