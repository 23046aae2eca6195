"""`gridproof report compare` and `gridproof report matrix`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gridproof.cli.options import HtmlFile, JsonFile, JunitFile, Strict
from gridproof.core.errors import UsageError, counted


def compare(
    old: Annotated[Path, Argument(metavar="OLD", help="From --json of the earlier run.")],
    new: Annotated[Path, Argument(metavar="NEW")],
    strict: Strict = False,
    json: JsonFile = None,
    junit: JunitFile = None,
    html: HtmlFile = None,
) -> None:
    """Show what was fixed and what broke between two runs. Only what has got worse fails."""
    from collections import Counter
    from dataclasses import replace

    import typer

    from gridproof.cli.outputs import Outputs
    from gridproof.core.comparison import Change, compared
    from gridproof.reports.result_html import html_text
    from gridproof.reports.result_in import read_result
    from gridproof.reports.result_json import result_document

    outputs, before, after = Outputs(json, junit, html, inputs=[old, new]), read_result(old), read_result(new)
    if before.suite != after.suite:
        raise UsageError(f"{old} is of the suite {before.suite}, and {new} of {after.suite}")
    (result, changes), terminal = compared(before, after), outputs.terminal
    result = replace(result, strict=strict)
    was, now = ({each.id: str(each.verdict) for each in run.cases} for run in (before, after))
    changed = sorted(
        ((id, e) for id, e in changes.items() if e is not Change.SAME), key=lambda e: list(Change).index(e[1])
    )
    rows = [(e, id, was.get(id, "not run"), now.get(id, "not run")) for id, e in changed]
    if rows:
        terminal.table(("change", "case", "was", "is"), rows)
    terminal.findings(result)
    terminal.say()
    for what in (each for each in ("seed", "options", "target") if getattr(before, each) != getattr(after, each)):
        terminal.say(f"note: the {what} was {getattr(before, what)}, and is {getattr(after, what)}", "faint")
    counts = Counter(changes.values())
    said = f"{counted(len(changes), 'case')}: " + ", ".join(f"{counts[e]} {e}" for e in Change if counts[e])
    terminal.say(said, "strong")
    if result.no_verdict:
        terminal.say(lacking := f"The new run has no verdict: {result.no_verdict}", "warn")
        said += f". {lacking}"
    document = result_document(result) | {"changes": {id: str(each) for id, each in changed}}
    outputs.write(result, document, lambda: html_text(result, rows, said))
    raise typer.Exit(result.exit_status)


def matrix(
    results: Annotated[
        list[str],
        Argument(metavar="[NAME=]RESULT...", help="Each from --json of a run, or a folder from -o of a fleet."),
    ],
    output: Annotated[Path, Option("-o", "--output", "--html", metavar="FILE", help="HTML.")] = Path("matrix.html"),
) -> None:
    """Draw implementations against requirements. Each cell opens onto its evidence."""
    from urllib.parse import unquote

    from gridproof.core.files import STANDARD_OUTPUT, check_outputs, write_text
    from gridproof.core.verdict import Verdict
    from gridproof.reports.matrix import matrix_html, rows_of
    from gridproof.reports.result_in import read_result
    from gridproof.reports.terminal import Terminal

    files: dict[str, Path] = {}
    for text in results:
        name, _, rest = text.partition("=") if "=" in text and not Path(text).exists() else ("", "", text)
        every = sorted((Path(rest) / "results").glob("*.json")) if Path(rest).is_dir() else [Path(rest)]
        if not every:
            raise UsageError(f"{rest} is a folder, and holds no results of a fleet")
        for each in every:
            label = name if name and len(every) == 1 else f"{name} {unquote(each.stem)}".strip()
            if files.setdefault(label, each) != each:
                raise UsageError(f"two results would be called {label}; write NAME={each}")
    check_outputs([output], files.values())
    read, terminal = (
        {name: read_result(each) for name, each in files.items()},
        Terminal(stderr=output == STANDARD_OUTPUT),
    )
    write_text(output, matrix_html(read))
    rows = rows_of(read)
    wrong = [e for e in rows if any(cell and cell.verdict in (Verdict.FAIL, Verdict.WARN) for cell in e.cells)]
    if wrong and len(read) <= 8:
        cells = (
            [f"{e.requirement.source}: {e.requirement.id}", *(str(c.verdict or "-") if c else "" for c in e.cells)]
            for e in wrong
        )
        terminal.table(("requirement", *read), cells)
    terminal.say(
        f"Wrote {output}: {counted(len(read), 'run')}, {counted(len(rows), 'requirement')}, {len(wrong)} with a finding"
    )
