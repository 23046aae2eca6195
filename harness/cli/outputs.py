"""Where a judging command sends its result."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

import typer

from gridproof.core.files import STANDARD_OUTPUT, check_outputs, write_text
from gridproof.core.finding import Json
from gridproof.core.result import RunResult, of_a_fleet
from gridproof.reports.junit import junit_text
from gridproof.reports.result_json import json_text, result_document
from gridproof.reports.terminal import Terminal


class Outputs:
    """Made before the work begins, so that a bad path does not cost a long run."""

    def __init__(self, json: Path | None, junit: Path | None, html: Path | None, inputs: Iterable[Path] = ()) -> None:
        self._json, self._junit, self._html = json, junit, html
        paths = [path for path in (json, junit, html) if path]
        check_outputs(paths, inputs)
        self.terminal = Terminal(stderr=STANDARD_OUTPUT in paths)

    def write(self, result: RunResult, document: Json = None, page: Callable[[], str] | None = None) -> None:
        """`document` and `page` take the place of the usual result file and report."""
        if self._json:
            write_text(self._json, json_text(document or result_document(result)))
        if self._junit:
            write_text(self._junit, junit_text(result))
        if self._html:
            from gridproof.reports.result_html import html_text

            write_text(self._html, page() if page else html_text(result))
        for path in (self._json, self._junit, self._html):
            if path and path != STANDARD_OUTPUT:
                self.terminal.say(f"Wrote {path}")

    def finish(self, result: RunResult) -> NoReturn:
        self.terminal.findings(result)
        self.terminal.summary(result)
        self.write(result)
        raise typer.Exit(result.exit_status)

    def finish_fleet(self, suite: str, target: str, parts: Mapping[str, RunResult], *, strict: bool) -> NoReturn:
        """The report is a matrix, and the terminal gets a line for each part that is not well."""
        from gridproof.reports.matrix import matrix_html
        from gridproof.reports.wording import conclusion, headline

        parts = {name: replace(each, strict=strict) for name, each in parts.items()}
        result, rows = replace(of_a_fleet(suite, target, parts), strict=strict), []
        for name, part in (each for each in parts.items() if each[1].exit_status):
            first = [f"{e.id}: {headline(e.findings[0])}" for e in part.cases if part.counts_against(e) and e.findings]
            rows.append((name, conclusion(part), "".join(first[:1])))
        if rows:
            self.terminal.say()
            self.terminal.table(("target", "outcome", "first finding"), rows)
        self.terminal.summary(result)
        each_part: list[Json] = [
            {
                "name": name,
                "target": e.target,
                "device": e.device,
                "exit_status": int(e.exit_status),
                "no_verdict": e.no_verdict,
            }
            for name, e in parts.items()
        ]
        self.write(result, result_document(result) | {"parts": each_part}, lambda: matrix_html(parts))
        raise typer.Exit(result.exit_status)
