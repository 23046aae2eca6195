"""`gridproof validate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gridproof.cli.complaints import complain
from gridproof.cli.fleet import Fleet, Results, Resume, Scheduler, Workers
from gridproof.cli.options import HtmlFile, JsonFile, JunitFile, Strict
from gridproof.cli.reading import Reading, reads_files


@reads_files
def validate(
    files: Annotated[
        list[Path],
        Argument(metavar="FILE...", help="The kind of each is detected. A folder is all the files under it."),
    ],
    options: Reading,
    schema: Annotated[
        Path | None, Option(metavar="FILE", help="NAESB's usage.xsd for Green Button, or IEEE's sep.xsd for 2030.5.")
    ] = None,
    strict: Strict = False,
    json: JsonFile = None,
    junit: JunitFile = None,
    html: HtmlFile = None,
    output: Results = None,
    resume: Resume = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Check files against the rules of their standard."""
    from dataclasses import replace

    from gridproof.cli import validating
    from gridproof.cli.outputs import Outputs
    from gridproof.core.errors import InputError, Problem
    from gridproof.core.result import RunResult, combined, of_a_fleet

    outputs, options = (
        Outputs(json, junit, html, inputs=filter(None, [*files, schema])),
        replace(options, schema=schema),
    )
    written, found = [each.resolve() for each in (json, junit, html, output) if each], dict[Path, bool]()
    for path in files:
        under = [] if validating.is_one(path, options) else list(validating.files_under(path, options, written))
        found |= dict.fromkeys(under, False) or {path: True}
    if output or resume or workers or scheduler or not all(found.values()):
        parts = validating.in_parallel(
            found, options, Fleet(output, scheduler, workers, resume=resume), outputs.terminal
        )
        judged = {name: each for name, each in parts.items() if each.suite}
        whole = of_a_fleet("validate", ", ".join(map(str, files)), judged)
        outputs.finish(replace(whole, cases=combined("", "", parts).cases, strict=strict))
    results: dict[str, RunResult] = {}
    unreadable: list[Problem] = []
    for path in files:
        outputs.terminal.status(f"validating {path}")
        try:
            results[str(path)] = validating.validated(path, options)
        except InputError as error:
            unreadable += error.problems
    outputs.terminal.status("")
    if not results:
        raise InputError(unreadable)
    result = next(iter(results.values())) if len(files) == 1 else combined("validate", ", ".join(results), results)
    if unreadable:  # the other files are still reported
        complain(InputError(unreadable))
        result = replace(result, unreadable=True, incomplete=f"not read: {unreadable[0]}")
    outputs.terminal.verdicts(result)
    outputs.finish(replace(result, strict=strict))
