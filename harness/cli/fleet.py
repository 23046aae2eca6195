"""What the commands that take many jobs share: their flags, progress, and the folder that a run resumes from."""

import hashlib
import json
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import quote

from typer import Option

from gridproof.core.errors import UsageError, counted

if TYPE_CHECKING:
    from gridproof.adapters.jobs.job import Job, Outcome
    from gridproof.reports.terminal import Terminal

Workers = Annotated[
    int | None, Option("--workers", metavar="N", min=1, max=1000, help="Jobs at a time. Default: one for each core.")
]
Scheduler = Annotated[str | None, Option("--scheduler", metavar="ADDRESS", help="Run the jobs on this Dask scheduler.")]
Results = Annotated[
    Path | None, Option("-o", "--output", metavar="FOLDER", help="Keep each job's result there as it ends.")
]
Resume = Annotated[bool, Option("--resume", help="Do only the jobs that have no result in that folder yet.")]
FORMAT, _HEAD = 1, "fleet.json"


def stamp(*paths: Path | None) -> list[object]:
    """What changes when one of these files or folders does."""
    files = (each for path in paths if path for each in (sorted(path.rglob("*")) if path.is_dir() else [path]))
    return [(str(each), each.stat().st_size, each.stat().st_mtime_ns) for each in files if each.is_file()]


class Fleet:
    def __init__(self, folder: Path | None, scheduler: str | None, workers: int | None, *, resume: bool) -> None:
        from gridproof.core.files import check_outputs

        if resume and not folder:
            raise UsageError("--resume needs the folder that -o names")
        self._folder, self._scheduler, self._workers = folder, scheduler, workers
        self._head: dict[str, Any] = {"format": FORMAT, "run": time.time_ns()}
        if folder:
            check_outputs([folder / _HEAD])
        if folder and resume and (folder / _HEAD).exists():
            self._head |= self._read(folder / _HEAD)

    @staticmethod
    def _read(path: Path) -> dict[str, Any]:
        from gridproof.inputs.documents import check_format, parse_json
        from gridproof.inputs.text import read_text

        check_format(document := parse_json(read_text(path), str(path)), str(path), FORMAT)
        return document if isinstance(document, dict) else {}

    def seed(self, given: int | None, new: int) -> int:
        """A run that is resumed keeps its own."""
        self._head["seed"] = next(each for each in (given, self._head.get("seed"), new) if isinstance(each, int))
        return int(self._head["seed"])

    def _file(self, name: str) -> Path | None:
        """Names that differ only in case, or are too long, are told apart by a digest."""
        plain = quote(name, safe=" ")
        digest = (
            ""
            if plain == plain.lower() and len(plain) < 100
            else f"-{hashlib.sha256(name.encode('utf-8', 'replace')).hexdigest()[:8]}"
        )
        return self._folder / "results" / f"{plain[:100]}{digest}.json" if self._folder else None

    def _kept(self, name: str, key: str) -> dict[str, Any] | None:
        with suppress(UsageError):
            if (path := self._file(name)) and path.is_file() and (kept := self._read(path)).get("job") == key:
                return kept
        return None

    def run(
        self, jobs: Sequence[tuple["Job", object]], terminal: "Terminal", gist: Callable[[dict[str, Any]], str]
    ) -> dict[str, "dict[str, Any] | Outcome"]:
        """Each job comes with the facts that its result rests on. Gives its document, or why there is none."""
        from gridproof import __version__
        from gridproof.adapters.jobs.dispatch import backend_for, outcomes
        from gridproof.adapters.jobs.job import Outcome
        from gridproof.cli.stopping import sigterm_as_ctrl_c
        from gridproof.core.files import write_text
        from gridproof.core.runner import INTERRUPTED
        from gridproof.reports.result_json import json_text

        keys = {
            job.name: hashlib.sha256(repr((self._head["run"], __version__, facts)).encode()).hexdigest()[:32]
            for job, facts in jobs
        }
        found: dict[str, dict[str, Any] | Outcome] = {
            n: kept for n, key in keys.items() if (kept := self._kept(n, key))
        }
        if found:
            terminal.say(f"Resuming: {len(found):,} of {counted(len(jobs), 'job')} had a result")
        if self._folder:
            write_text(self._folder / _HEAD, json_text(self._head))
        left = [job for job, _ in jobs if job.name not in found]
        for stale in filter(None, (self._file(each.name) for each in left)):
            stale.unlink(missing_ok=True)
        with sigterm_as_ctrl_c(), suppress(KeyboardInterrupt), backend_for(self._scheduler, self._workers) as backend:
            terminal.status(f"{len(found)}/{len(jobs)} running")
            for job, outcome in outcomes(left, backend):
                document = json.loads(outcome.text) if not outcome.trouble else None
                found[job.name] = document or outcome
                if document and (path := self._file(job.name)):
                    # What gave no verdict is tried again.
                    write_text(
                        path, json_text(document | ({} if document.get("incomplete") else {"job": keys[job.name]}))
                    )
                said = gist(document) if document else outcome.trouble
                terminal.say(
                    f"{len(found):>{len(str(len(jobs)))}}/{len(jobs)} {job.name}: {said}", "" if document else "warn"
                )
                terminal.status(f"{len(found)}/{len(jobs)} running" * (len(found) < len(jobs)))
        if len(found) < len(jobs):
            terminal.say(
                "Interrupted; "
                + ("--resume goes on from here" if self._folder else "with -o FOLDER, a run can be resumed"),
                "warn",
            )
        return {job.name: found.get(job.name) or Outcome(trouble=INTERRUPTED) for job, _ in jobs}
