"""What goes into an evidence file: results, their wire logs, the configuration, the versions, and a report to print."""

import json
import platform
import re
import time
from collections.abc import Iterator, Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from gridproof.core.errors import InputError
from gridproof.core.finding import Json
from gridproof.core.masking import MASK
from gridproof.inputs.documents import check_format, parse_json, parse_toml, validated
from gridproof.inputs.text import read_bytes, read_settings, read_text
from gridproof.reports.pages import render_page
from gridproof.reports.result_json import timestamp
from gridproof.reports.wording import one_line, printable, shown

_CREDENTIALS = re.compile(
    r"(?<=://)[^/\s\"']+(?=@)|(?i:[?&][^=&\s]*(?:token|key|secret|passw(?!ord_env)|auth)[^=&\s]*=)[^&#\s\"']+"
)


class _Cited(BaseModel):
    source: str
    id: str
    level: str
    basis: str = "confirmed"


class _Finding(BaseModel):
    path: str = ""
    message: str


class _Message(BaseModel):
    time: str
    direction: str
    head: str
    body: str = ""


class _Case(BaseModel):
    id: str
    title: str
    verdict: str
    reason: str = ""
    expected_failure: bool = False
    requirements: list[_Cited] = []
    findings: list[_Finding] = []
    notes: list[str] = []
    rows: list[dict[str, Any]] = []
    transcript: list[_Message] = []


class _Exhibit(BaseModel):
    name: str
    media_type: str
    text: str


class Result(BaseModel):
    """What the report needs of a result file."""

    format: int
    generator: str = ""
    suite: str
    target: str
    seed: int | None = None
    started: str | None = None
    options: dict[str, Any] = {}
    device: dict[str, str] = {}
    no_verdict: str = ""
    strict: bool = False
    cases: list[_Case]
    exhibits: list[_Exhibit] = []

    def count(self, *verdicts: str) -> int:
        return sum(each.verdict in verdicts for each in self.cases)

    @property
    def outcome(self) -> tuple[str, str]:
        """By the cases alone: a baseline excuses a failure in CI, and not before a customer."""
        if failed := self.count("fail", *("warn", "inconclusive") * self.strict):
            return "fail", f"Does not conform: {failed} of {len(self.cases)} cases failed"
        if self.no_verdict or self.count("error") or not self.count("pass", "warn"):
            return "inconclusive", f"No verdict: {self.no_verdict or 'no case was judged'}"
        parts = [
            f"{n} {what}"
            for what, n in (
                ("passed", self.count("pass")),
                ("warned", self.count("warn")),
                ("not judged", self.count("skip", "inconclusive")),
            )
            if n
        ]
        return "warn" if self.count("warn", "inconclusive") else "pass", f"Nothing failed: {', '.join(parts)}"


def read_result(path: Path) -> Result:
    check_format(document := parse_json(read_text(path), str(path)), str(path))
    if not (isinstance(document, dict) and {"suite", "cases"} <= document.keys()):
        raise InputError.at(str(path), "is not a result; gridproof run writes one with --json")
    return validated(Result, document, str(path))


def profiles_of(results: Sequence[Path]) -> list[Path]:
    """The user's own profiles and classes that the runs name, where they are still here."""
    texts = (str(each) for result in map(read_result, results) for each in (result.target, *result.options.values()))
    named = (Path(each) for text in texts for each in re.findall(r"[^=&?\0]{1,200}\.toml\b", text))
    return [each for each in dict.fromkeys(named) if each.is_file()]


def versions() -> dict[str, str]:
    needed = (re.split(r"[^\w.-]", each)[0] for each in metadata.requires("gridproof") or () if "extra ==" not in each)
    return {"python": platform.python_version(), "system": platform.system()} | {
        e: metadata.version(e) for e in ("gridproof", *needed)
    }


def _wire_log(result: Result) -> Iterator[str]:
    for case in (each for each in result.cases if each.transcript):
        yield one_line(f"== {case.id}: {case.verdict}") + "\n"
        yield from (printable(f"{e.time} {e.direction}: {e.head}\n{e.body}".strip()) + "\n" for e in case.transcript)


def _unique(names: Sequence[Path], folder: str) -> Iterator[tuple[str, Path]]:
    return (
        (f"{folder}/{number}-{re.sub(r'[^A-Za-z0-9._-]', '_', each.name)}", each)
        for number, each in enumerate(names, 1)
    )


def _headers(table: object) -> Iterator[str]:
    for name, each in table.items() if isinstance(table, dict) else ():
        yield from map(str, each.values()) if name == "headers" and isinstance(each, dict) else _headers(each)


def _without_secrets(path: Path) -> bytes:
    """Any header may be a key."""
    text = read_settings(path)
    for each in filter(None, _headers(parse_toml(text, str(path)))):
        text = text.replace(json.dumps(each, ensure_ascii=False), f'"{MASK}"').replace(f"'{each}'", f'"{MASK}"')
    return _CREDENTIALS.sub(MASK, text).encode()


def contents(
    results: Sequence[Path],
    configuration: Sequence[Path],
    attached: Sequence[Path],
    people: Mapping[str, str],
    key: str,
) -> tuple[dict[str, bytes], dict[str, Json]]:
    """The files, and what the manifest says of them. `people` has the laboratory and the like."""
    read = {name: read_result(path) for name, path in _unique(results, "results")}
    files = {name: read_bytes(path) for name, path in (*_unique(results, "results"), *_unique(attached, "attached"))}
    files |= {name: _without_secrets(path) for name, path in _unique(configuration, "configuration")}
    for name, each in read.items():
        files |= (
            {name.replace("results/", "transcripts/", 1) + ".txt": log.encode("utf-8", "backslashreplace")}
            if (log := "".join(_wire_log(each)))
            else {}
        )
    runs: list[Json] = [
        {
            "file": name,
            **each.model_dump(include={"suite", "target", "seed", "started", "device", "options", "generator"}),
            "outcome": each.outcome[1],
        }
        for name, each in read.items()
    ]
    about: dict[str, Any] = {"created": timestamp(time.time()), **people, "versions": versions(), "runs": runs}
    page = render_page(
        "evidence",
        about=about,
        people=people,
        results=read,
        files=list(files),
        key=key,
        shown=shown,
        as_json=lambda value: json.dumps(value, ensure_ascii=False),
    )
    return {"report.html": page.encode("utf-8", "backslashreplace"), **files}, about
