"""`gridproof list`."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from gridproof.cli.options import JsonFile, suite_names
from gridproof.core.finding import Json

if TYPE_CHECKING:
    from gridproof.core.suite import Suite
    from gridproof.reports.terminal import Terminal


def list_suites(
    suite: Annotated[str | None, Argument(metavar="[SUITE]", autocompletion=suite_names)] = None, json: JsonFile = None
) -> None:
    """List the suites, or one suite's cases and requirements."""
    from gridproof.core import registry
    from gridproof.core.files import write_text
    from gridproof.reports.result_json import FORMAT, json_text
    from gridproof.reports.terminal import Terminal

    suites = [registry.load("suite", name) for name in ([suite] if suite else registry.names("suite"))]
    if json:
        write_text(json, json_text({"format": FORMAT, "suites": [_document(each) for each in suites]}))
    elif suite:
        _show(suites[0], Terminal())
    else:
        rows = [(each.name, str(len(each.cases)), each.device.name, each.title) for each in suites]
        Terminal().table(("suite", "cases", "reference device", "tests"), rows)


def _show(suite: "Suite[Any]", terminal: "Terminal") -> None:
    terminal.table(("case", "title"), [(case.id, case.title) for case in suite.cases])
    terminal.say()
    rows = [
        (
            each.source,
            each.id,
            each.strength,
            ", ".join(suite.covering(each)) or f"not covered: {suite.not_covered[each]}",
        )
        for each in suite.requirements
    ]
    terminal.table(("source", "requirement", "level", "covered by"), rows)
    covered = sum(bool(suite.covering(each)) for each in suite.requirements)
    terminal.say()
    terminal.say(f"{len(suite.cases)} cases cover {covered} of {len(rows)} requirements")


def _document(suite: "Suite[Any]") -> Json:
    from gridproof.reports.result_json import requirement_document

    return {
        "suite": suite.name,
        "title": suite.title,
        "device": suite.device.name,
        "cases": [
            {
                "id": case.id,
                "title": case.title,
                "requirements": [requirement_document(each) for each in case.requirements],
                "catches": [fault.name for fault in case.catches],
            }
            for case in suite.cases
        ],
        "requirements": [
            requirement_document(each)
            | {"text": each.text, "cases": suite.covering(each), "reason": suite.not_covered.get(each, "")}
            for each in suite.requirements
        ],
    }
