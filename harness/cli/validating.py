"""The files of `gridproof validate`: which there are, and one job for each."""

import os
import time
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from gridproof.adapters.jobs.job import Job
from gridproof.cli.fleet import Fleet, stamp
from gridproof.core.formats import FileOptions, Unrecognised, detect
from gridproof.core.result import CaseResult, RunResult
from gridproof.core.verdict import Verdict
from gridproof.reports.terminal import Terminal

_OF_STANDARDS = ".xml", ".ttl", ".espi", ".atom", ".jsonl"


def is_one(path: Path, options: FileOptions) -> bool:
    """Whether it is judged as a whole, as some folders are."""
    try:
        return not path.is_dir() or bool(detect(path, options))
    except Unrecognised:
        return False


def files_under(folder: Path, options: FileOptions, left_out: Sequence[Path]) -> Iterator[Path]:
    """Neither what is hidden, nor what this run writes, nor what a link to a folder leads to."""
    try:
        every = sorted(folder.iterdir())
    except OSError:
        yield folder  # its job says why
        return
    for each in (e for e in every if not e.name.startswith(".") and Path(os.path.realpath(e)) not in left_out):
        if not each.is_dir():
            yield from [each] * each.is_file()
        elif is_one(each, options):
            yield each
        elif not each.is_symlink():
            yield from files_under(each, options, left_out)


def validated(path: Path, options: FileOptions, *, was_named: bool = True) -> RunResult:
    """In a tree, a file that is of no standard is passed over, unless its name says that it is of one."""
    started = time.time()
    try:
        kind = detect(path, options)
    except Unrecognised:
        if was_named or path.is_dir() or path.name.lower().removesuffix(".gz").endswith(_OF_STANDARDS):
            raise
        case = CaseResult("kind", "gridproof knows the kind of file.", Verdict.SKIP, (), reason="it is of no standard")
        return RunResult("", str(path), (case,), started=started)
    return RunResult(
        kind.name, str(path), tuple(kind.validate(path, options)), started=started, seconds=time.time() - started
    )


def _work(path: Path, options: FileOptions, was_named: bool) -> str:
    from gridproof.reports.result_json import json_text, result_document

    return json_text(result_document(validated(path, options, was_named=was_named)))


def in_parallel(
    files: dict[Path, bool], options: FileOptions, fleet: Fleet, terminal: Terminal
) -> dict[str, RunResult]:
    from gridproof.cli.run_fleet import gist, results_from

    jobs = [
        (Job(str(path), partial(_work, path, options, was_named)), (options, was_named, stamp(path, options.schema)))
        for path, was_named in files.items()
    ]
    found = fleet.run(jobs, terminal, lambda document: gist(document) if document["suite"] else "passed over")
    return results_from(found, "validate")
