"""Which buses belong to which groups, from the flat form and from both nested ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from lxml.etree import _Element as Element

from gridproof.core.errors import InputError, Problem
from gridproof.inputs.sources import Source
from gridproof.inputs.text import MEGABYTE, key, tidy
from gridproof.inputs.xml import NotXml, Xml, local_name, parse_tree

BUS = "bus"
_LEVELS = {"servicepoint": BUS, "xfmr": "transformer"} | {
    each: each for each in (BUS, "group", "feeder", "segment", "transformer")
}
_LARGEST = 64 * MEGABYTE


def group_name(group_id: int) -> str:
    return f"group-{group_id}"


@dataclass(frozen=True)
class Topology:
    """Names are in lower case. A feeder, a segment and a transformer are groups too."""

    members: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The buses of each group, in the order of the file."""
    levels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The names at each level."""

    def groups_of_buses(self) -> dict[str, list[str]]:
        """The outermost first."""
        found: dict[str, list[str]] = {}
        for group, buses in self.members.items():
            for bus in buses:
                found.setdefault(bus, []).append(group)
        return found

    @property
    def group_ids(self) -> list[int]:
        """Of the groups that a service can name."""
        numbers = (each.removeprefix("group-") for each in self.members if each.startswith("group-"))
        return sorted(int(each) for each in numbers if each.isdecimal() and str(int(each)) == each)


def read_xml(source: Source) -> Element:
    try:
        return parse_tree(Xml(source).whole(_LARGEST))
    except NotXml as error:
        raise InputError.at(source.name, f"is not well-formed XML: {error}") from error


def read_topology(source: Source) -> Topology:
    members: dict[str, dict[str, None]] = {}
    levels: dict[str, dict[str, None]] = {}
    problems = []

    def walk(parent: Element, above: tuple[str, ...]) -> None:
        for element in parent:
            level, place = _LEVELS.get(key(local_name(element))), f"{source.name} line {element.sourceline}"
            name = next((tidy(str(v)).lower() for n, v in element.attrib.items() if key(str(n)) == "name"), "")
            if not level:
                problems.append(Problem(place, f"<{local_name(element)}> is not one of {', '.join(_LEVELS)}"))
            elif not name:
                problems.append(Problem(place, f"<{local_name(element)}> has no name"))
            else:
                levels.setdefault(level, {})[name] = None
                for group in above if level == BUS else ():
                    members[group][name] = None
                if level != BUS:
                    members.setdefault(name, {})
                    walk(element, (*above, name))

    walk(read_xml(source), ())
    if problems or not members:
        raise InputError(problems or [Problem(source.name, "has no group")])
    return Topology({n: list(each) for n, each in members.items()}, {n: list(each) for n, each in levels.items()})
