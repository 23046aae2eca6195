"""The links of a resource, and the programs that they lead to."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from urllib.parse import urljoin, urlsplit

from gridproof.standards.sep2.programs import Program, event_of, modes_in
from gridproof.standards.sep2.resources import Resource
from gridproof.standards.sep2.structure import is_a, linked_kind

PUT_BY_CLIENT = "DERCapability", "DERSettings", "DERStatus", "DERAvailability", "DeviceInformation"
Lookup = Callable[[str | None], Resource | None]
"""By href. A list is whole."""


def links_in(resource: Resource) -> Iterator[tuple[Resource, str]]:
    """Each with the kind that it must lead to."""
    for each in resource.walk():
        if is_a(each.kind, "Link") and each.href:
            yield each, linked_kind(each.kind)


def may_be_empty(kind: str) -> bool:
    """Until a client has put it there."""
    return kind in (*PUT_BY_CLIENT, "Configuration", "DeviceStatus", "FileStatus", "PowerStatus")


def origin(url: str) -> tuple[str, str, int] | None:
    try:
        parts = urlsplit(url)
        return parts.scheme, parts.hostname or "", parts.port or {"https": 443}.get(parts.scheme, 80)
    except ValueError:
        return None


@lru_cache(maxsize=16_384)
def within(base: str, href: str) -> str | None:
    """The URL of an href; None if it leaves the origin of `base`."""
    try:
        url = urljoin(base, href).partition("#")[0]
        has_user = "@" in urlsplit(url).netloc or "\\" in url
    except ValueError:
        return None
    return url if origin(url) == origin(base) and not has_user else None


def is_upgrade(url: str, location: str) -> bool:
    """Whether a redirect leads from HTTP to HTTPS on the same host."""
    old, new = origin(url), origin(location)
    return bool(old and new and (old[0], new[0]) == ("http", "https") and old[1] == new[1])


def with_query(href: str, query: str) -> str:
    return f"{href}{'&' if '?' in href else '?'}{query}" if query else href


def items_at(owner: Resource, name: str, look: Lookup) -> list[Resource]:
    found = look(owner.link(name))
    return found.items if found else []


def programs_of(device: Resource, look: Lookup) -> list[tuple[Program, list[Resource]]]:
    """Of an EndDevice, each once, with the resources of its events."""
    found: dict[object, tuple[Program, list[Resource]]] = {}
    for assignment in items_at(device, "FunctionSetAssignmentsList", look):
        for kind, control in (("DERProgram", "DERControl"), ("DemandResponseProgram", "EndDeviceControl")):
            for each in items_at(assignment, f"{kind}List", look):
                controls, default = items_at(each, f"{control}List", look), look(each.link("DefaultDERControl"))
                program = Program(
                    each["description"] or each.href,
                    each["primacy"] or 0,
                    [event_of(one, look) for one in controls],
                    modes_in(default, look) if default else {},
                    each["mRID"] or 0,
                    kind != "DERProgram",
                )
                found[kind, each["mRID"]] = program, controls
    return list(found.values())
