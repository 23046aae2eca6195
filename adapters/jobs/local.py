"""Jobs on this machine."""

import os
import pickle
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

from gridproof.adapters.jobs.job import Backend, Job, Outcome
from gridproof.adapters.jobs.process import Processes


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def port_name(port: str) -> str:
    """The same for a link and what it leads to."""
    return port.lower() if "://" in port or os.name == "nt" else os.path.realpath(port)


class _Local:
    def __init__(self, threads: ThreadPoolExecutor, processes: Processes, count: int) -> None:
        self._threads, self._processes, self._count = threads, processes, count

    def holds(self, job: Job) -> frozenset[str]:
        return frozenset(filter(None, (job.port and port_name(job.port), job.listen)))

    def room(self) -> int:
        return self._count

    def submit(self, job: Job) -> Future[Outcome]:
        return self._threads.submit(self._processes.perform, str(Path.cwd()), pickle.dumps(job.work))

    def look(self) -> None:
        """A process that is lost says so itself."""


@contextmanager
def on_this_machine(count: int) -> Iterator[Backend]:
    with ThreadPoolExecutor(count) as threads, closing(Processes()) as processes:
        yield _Local(threads, processes, count)
