"""Jobs on Dask. A worker hands each to a process of its own, so that it runs just as it does on one machine."""

import logging
import os
import pickle
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import Future, InvalidStateError
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from gridproof import __version__
from gridproof.adapters.jobs.job import Backend, Job, Outcome
from gridproof.adapters.jobs.local import port_name
from gridproof.adapters.jobs.process import Processes
from gridproof.core.errors import Unreachable, UsageError

_CONNECTING, _PATIENCE = 10, 10
"""Seconds. In the second, a worker may come back."""
_RUNS: dict[str, Processes] = {}
_LOCK = threading.Lock()


def _perform(run: str, version: str, folder: str, work: bytes) -> Outcome:
    if version != __version__:
        return Outcome(trouble=f"the worker has gridproof {__version__}, not {version}")
    with _LOCK:
        processes = _RUNS.setdefault(run, Processes())
    return processes.perform(folder, work)


def _end(run: str) -> None:
    with _LOCK:
        processes = _RUNS.setdefault(run, Processes())
    threading.Thread(target=processes.close).start()


def _place_of(port: str) -> tuple[str, str] | None:
    if os.name == "nt":
        from serial.tools.list_ports import comports

        return (socket.gethostname(), port_name(port)) if port.upper() in {e.device for e in comports()} else None
    return (socket.gethostname(), port_name(port)) if Path(port).exists() else None


class _Cluster:
    def __init__(self, client: Any, most: int | None) -> None:
        self._client, self._most, self.run = client, most, uuid.uuid4().hex
        self._allowed: dict[str, list[str] | str] = {}
        """By job: the names of the workers that it may run on, or why there are none."""
        self._running: dict[Future[Outcome], tuple[Job, Any, float]] = {}
        self._workers: dict[str, dict[str, Any]] = {}
        self._looked = self._had_workers = time.monotonic()
        self._refresh()

    def _refresh(self) -> None:
        self._workers, self._looked = {}, time.monotonic()
        with suppress(OSError, RuntimeError, AttributeError):  # the scheduler is gone
            if self._client.status == "running":
                self._workers = self._client.scheduler_info(n_workers=-1)["workers"]

    def _names(self) -> dict[str, str]:
        return {address: str(each["name"]) for address, each in self._workers.items()}

    def holds(self, job: Job) -> frozenset[str]:
        names, place = self._names(), job.port and port_name(job.port)
        self._allowed[job.name] = [job.worker] if job.worker else []
        if job.worker and job.worker not in names.values():
            self._allowed[job.name] = f"there is no worker {job.worker}"
        elif job.port and "://" not in job.port:
            asked = [address for address, name in names.items() if job.worker in (None, name)]
            answers = self._client.run(_place_of, job.port, workers=asked, on_error="ignore") if asked else {}
            found = {names[address]: tuple(each) for address, each in answers.items() if each}
            places = set(found.values())
            why = (
                f"several machines have {job.port}; name its worker" if places else f"no worker has the port {job.port}"
            )
            self._allowed[job.name], place = (list(found), " ".join(places.pop())) if len(places) == 1 else (why, None)
        return frozenset(filter(None, (place, job.listen)))

    def room(self) -> int:
        """Twice its threads, so that a worker has its next job at hand."""
        return self._most or max(2 * sum(int(each["nthreads"]) for each in self._workers.values()), 1)

    def submit(self, job: Job) -> Future[Outcome]:
        future, allowed = Future[Outcome](), self._allowed[job.name]
        if isinstance(allowed, str) or self._client.status != "running":
            future.set_result(Outcome(trouble=allowed if isinstance(allowed, str) else "the scheduler was lost"))
            return future
        facts = self.run, __version__, str(Path.cwd()), pickle.dumps(job.work)
        task = self._client.submit(_perform, *facts, key=f"gridproof-{uuid.uuid4().hex}", workers=allowed or None)

        def ended(_: object) -> None:
            try:
                outcome = Outcome(*task.result(_PATIENCE))
            except BaseException as error:
                outcome = Outcome(trouble=f"its worker was lost, or lacks gridproof ({type(error).__name__})")
            with suppress(InvalidStateError):
                future.set_result(outcome)

        self._running[future] = job, task, time.monotonic()
        task.add_done_callback(ended)
        return future

    def look(self) -> None:
        """Dask gives a lost worker's job to another, and waits for ever where there is none."""
        if time.monotonic() - self._looked < 1:
            return
        self._refresh()
        names, now = set(self._names().values()), time.monotonic()
        for future, (job, task, seen) in list(self._running.items()):
            if future.done():
                del self._running[future]
            elif names.intersection(self._allowed[job.name] or names):
                self._running[future], self._had_workers = (job, task, now), now
            elif now - (seen if names else min(seen, self._had_workers)) > _PATIENCE:
                with suppress(InvalidStateError):
                    future.set_result(Outcome(trouble="no worker is left that can run it"))
                with suppress(Exception):
                    task.cancel()


@contextmanager
def on_dask(address: str, most: int | None) -> Iterator[Backend]:
    try:
        from distributed import Client
    except ImportError as error:
        raise UsageError("--scheduler needs Dask; install it with: pip install 'gridproof[dask]'") from error
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECTING, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise Unreachable(f"no Dask scheduler answers at {address}: {error}") from error
    with client:
        cluster = _Cluster(client, most)
        try:
            yield cluster
        finally:
            with suppress(Exception):
                client.run(_end, cluster.run, on_error="ignore")
