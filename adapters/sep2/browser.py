"""A client's requests: within one origin, and lists read to their end."""

import ssl
from urllib.parse import urljoin

from gridproof.adapters.exchanges import Poster
from gridproof.core.clock import Clock
from gridproof.core.errors import BadAnswer, ErrorAnswer, shorten
from gridproof.standards.http import Call, Half
from gridproof.standards.sep2.codec import NotSep2, decode, encode
from gridproof.standards.sep2.resources import Resource
from gridproof.standards.sep2.structure import MEDIA_TYPE
from gridproof.standards.sep2.walking import is_upgrade, with_query, within

REDIRECTS = 301, 302, 307, 308
_MOST_REDIRECTS, _PAGE, _MOST_ITEMS = 5, 50, 10_000


class Elsewhere(BadAnswer):
    """A link or a redirect leaves the origin, and is not followed."""


class Browser:
    timeout = 30.0

    def __init__(self, url: str, poster: Poster, clock: Clock, tls: ssl.SSLContext | None, edition: int) -> None:
        self.url, self.poster, self.clock, self.tls, self.edition = url, poster, clock, tls, edition

    def packed(self, resource: Resource | None) -> Half:
        if resource is None:
            return Half({"accept": MEDIA_TYPE})
        return Half({"accept": MEDIA_TYPE, "content-type": MEDIA_TYPE}, encode(resource, self.edition))

    async def request(self, method: str, href: str, resource: Resource | None = None) -> Call:
        """Raises `Unreachable` or `BadAnswer`, but not for a status."""
        for _ in range(_MOST_REDIRECTS + 1):
            if not (url := within(self.url, href)):
                raise Elsewhere(f"{shorten(href)} is on another server")
            await self.poster.send(
                call := Call(self.clock.now(), url, self.packed(resource), method), self.timeout, self.tls
            )
            if call.status not in REDIRECTS:
                return call
            location = call.reply.headers.get("location", "")
            if is_upgrade(url, location):
                self.url = location if url == self.url else urljoin(location, "/" + self.url.split("/", 3)[-1])
            href = within(url, location) or location
        raise BadAnswer(f"{shorten(href)} is redirected in a cycle, or more than {_MOST_REDIRECTS} times")

    async def send(self, method: str, href: str, resource: Resource | None = None) -> Call:
        if (call := await self.request(method, href, resource)).status // 100 != 2:
            raise ErrorAnswer(f"{method} {shorten(href)} got HTTP {call.status}", call.reply.body)
        return call

    async def _one(self, href: str) -> Resource | None:
        if (call := await self.request("GET", href)).status in (204, 403, 404, 410):
            return None
        try:
            if call.status != 200:
                raise ErrorAnswer(f"GET {shorten(href)} got HTTP {call.status}", call.reply.body)
            return decode(call.reply.body).resource
        except NotSep2 as error:
            raise BadAnswer(f"the body of {shorten(href)} {error}") from error

    async def get(self, href: str, kind: str) -> Resource | None:
        """None if it is not there, or of another kind."""
        first = page = await self._one(with_query(href, f"s=0&l={_PAGE}") if kind.endswith("List") else href)
        if not first or first.kind != kind or not first.is_list:
            return first if first and first.kind == kind else None
        items = first.items
        while page and page.items and len(items) < (page["all"] or 0):
            page = await self._one(with_query(href, f"s={len(items)}&l={_PAGE}"))
            if len(items) >= _MOST_ITEMS or (page and page.items[:1] == items[:1]):
                raise BadAnswer(f"the list {shorten(href)} does not end")
            items += page.items if page else []
        return first.but(**{kind.removesuffix("List"): items})
