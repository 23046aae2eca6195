"""Reads, judges and compares files of services, both those that an engineer writes and OutputtoGSP.xml."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

from lxml.etree import _Element as Element

from gridproof.core.diff import Tolerance
from gridproof.core.errors import InputError, Problem, quoted
from gridproof.core.finding import Finding
from gridproof.core.registry import did_you_mean
from gridproof.core.result import CaseResult
from gridproof.inputs.sources import Source
from gridproof.inputs.text import key, tidy
from gridproof.inputs.xml import local_name
from gridproof.standards.grid import requirements as r
from gridproof.standards.grid.services import Feedback, Kind, Service
from gridproof.standards.grid.topology import read_xml

_WHOLE = re.compile(r"\+?[0-9]{1,11}"), int, "a whole number of 0 or more"
_NUMBER = re.compile(r"[+-]?([0-9]{1,15}(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]{1,2})?"), float, "a number"
_TEXT = re.compile(".*", re.DOTALL), str, "text"
_TRUTH = re.compile("true|false|[01]"), str, "true or false"
_OF_SERVICE = {
    **dict.fromkeys(("group_id", "interval_start", "interval_duration", "start_time"), _WHOLE),
    **dict.fromkeys(("power", "ramp", "price"), _NUMBER),
    **dict.fromkeys(("service_name", "service_type"), _TEXT),
}
_OF_POINT = {"xvalue": _NUMBER, "yvalue": _NUMBER, "excitation": _TRUTH}
_OF_FEEDBACK = dict.fromkeys(Feedback._fields, _NUMBER) | {"time": _WHOLE}
_COMPOUND = "CurveData", "feedback"


@dataclass
class ServiceFile:
    name: str
    services: dict[str, Service] = field(default_factory=dict)
    """By tag."""
    findings: list[Finding] = field(default_factory=list)
    form: int = 2023
    """2024 if a service is named, or has a curve."""

    def complain(self, element: Element, message: str) -> None:
        place = f"line {element.sourceline}, {element.getroottree().getpath(element)}"
        self.findings.append(Finding(r.FORM, message, place))

    def sound(self) -> dict[str, Service]:
        if wrong := [Problem(f"{self.name} {f.path}", f.message) for f in self.findings if f.requirement.binding]:
            raise InputError(wrong)
        return self.services


def _values(file: ServiceFile, parent: Element, types: dict[str, Any], *passed: str) -> dict[str, Any]:
    values: dict[str, Any] = {}
    if any(tidy(each or "") for each in (parent.text, *(child.tail for child in parent))):
        file.complain(parent, "has text outside its elements")
    for element in parent:
        name, text = local_name(element), tidy(element.text or "")
        if name in types:
            form, convert, wanted = types[name]
            if name in values:
                file.complain(element, f"is a second <{name}>")
            elif len(element) or not form.fullmatch(text):
                file.complain(element, f"{quoted(text)} is not {wanted}")
            values[name] = convert(text) if form.fullmatch(text) else convert()
        elif name not in passed:
            file.complain(element, f"<{name}> is not known here{did_you_mean(name, [*types, *passed])}")
    return values


def _service(file: ServiceFile, element: Element) -> Service:
    values, curve = _values(file, element, _OF_SERVICE, *_COMPOUND), []
    for part in (each for each in element if local_name(each) in _COMPOUND):
        is_point = local_name(part) == "CurveData"
        found = _values(file, part, types := _OF_POINT if is_point else _OF_FEEDBACK)
        if missing := [each for each in types if each not in found and each != "excitation"]:
            file.complain(part, f"lacks {', '.join(missing)}")
        elif is_point:
            curve.append((found["xvalue"], found["yvalue"]))
        else:
            values["feedback"] = Feedback(**found)
    if curve or "service_name" in values:
        file.form = 2024
    if any(before[0] >= after[0] for before, after in pairwise(curve)):
        file.findings.append(Finding(r.CURVE, "its xvalues do not rise", f"line {element.sourceline}, CurveData"))
    values.setdefault("service_name", local_name(element))
    return Service(**values, curve=tuple(curve))


def read_services(source: Source) -> ServiceFile:
    file, root = ServiceFile(source.name), read_xml(source)
    if local_name(root) != "services":
        file.complain(root, f"the root is <{local_name(root)}>, not <services>")
        return file
    for element in root:
        if not re.fullmatch(r"service[1-9][0-9]*", tag := local_name(element)):
            file.complain(element, f"<{tag}> is not <service1>, <service2> or the like")
        elif tag in file.services:
            file.complain(element, f"is a second <{tag}>")
        else:
            file.services[tag] = _service(file, element)
    return file


def lacking(service: Service) -> str:
    """Why it asks for nothing that could be delivered, if so."""
    if not (kind := service.kind):
        return f"its service_type {quoted(service.service_type)} is none of {', '.join(Kind)}"
    if not service.interval_duration:
        return "its interval_duration is 0"
    if kind.has_curve and len(service.curve) < 2:
        return "it has no curve of two points or more"
    is_stated = service.power or kind is Kind.VOLTAGE or (kind is Kind.BLACKSTART and service.ramp)
    return "" if is_stated else "its power is 0"


def validate_services(source: Source) -> list[CaseResult]:
    file, first = read_services(source), dict[Service, str]()
    sense = [Finding(r.MEANING, why, tag) for tag, each in file.services.items() if (why := lacking(each))]
    for tag, each in file.services.items():
        if (earlier := first.setdefault(each, tag)) != tag:
            sense.append(Finding(r.ONCE, f"repeats {earlier}", tag))
    return [
        CaseResult.judged("form", "The file has the form of a service file.", (r.FORM, r.CURVE), file.findings),
        CaseResult.judged("meaning", "Each service asks for something, once.", (r.MEANING, r.ONCE), sense),
    ]


def _differences(expected: Service, actual: Service, tag: str, tolerance: Tolerance) -> Iterator[Finding]:
    def differ(name: str, wanted: Any, found: Any) -> bool:
        if name == "service_type":
            return (expected.kind or key(wanted)) != (actual.kind or key(found))
        if name == "curve":
            pairs = zip(sum(wanted, ()), sum(found, ()), strict=False)
            return len(wanted) != len(found) or not all(tolerance.admits(*each) for each in pairs)
        return not tolerance.admits(wanted, found) if _OF_SERVICE[name] is _NUMBER else bool(wanted != found)

    for name in (*_OF_SERVICE, "curve"):
        wanted, found = getattr(expected, name), getattr(actual, name)
        if None not in (wanted, found) and differ(name, wanted, found):
            place = f"{tag}/{'CurveData' if name == 'curve' else name}"
            yield Finding(r.SAME, f"is {quoted(found)}, not {quoted(wanted)}", place, wanted, found)


def diff_services(reference: Source, candidate: Source, tolerance: Tolerance) -> list[CaseResult]:
    """The numbers of the tags are only an order of posting, so each service is set against the one most like it."""
    expected, file = dict(read_services(reference).sound()), read_services(candidate)
    left, findings = dict(file.services), list[Finding]()

    def differences(wanted: Service, tag: str) -> Sequence[Finding]:
        return list(_differences(wanted, left[tag], tag, tolerance))

    for name, wanted in list(expected.items()):
        if twin := next((tag for tag in left if not differences(wanted, tag)), None):
            del left[twin], expected[name]
    for name, wanted in expected.items():
        if not left:
            findings.append(Finding(r.SAME, f"the reference's {name} ({wanted.service_type}) is missing", "services"))
            continue
        tag = min(left, key=lambda each: len(differences(wanted, each)))
        findings += [replace(each, notes=(f"set against the reference's {name}",)) for each in differences(wanted, tag)]
        del left[tag]
    findings += [Finding(r.SAME, "is not in the reference", tag) for tag in left]
    return [
        CaseResult.judged("form", "The file has the form of a service file.", (r.FORM, r.CURVE), file.findings),
        CaseResult.judged("services", "The services are those of the reference.", (r.SAME,), findings),
    ]
