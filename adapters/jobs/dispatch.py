"""Hands jobs out, so that no two have one port at a time."""

from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager

from gridproof.adapters.jobs.job import Backend, Job, Outcome
from gridproof.adapters.jobs.local import cores, on_this_machine


def backend_for(scheduler: str | None, workers: int | None) -> AbstractContextManager[Backend]:
    if scheduler is None:
        return on_this_machine(workers or cores())
    from gridproof.adapters.jobs.cluster import on_dask

    return on_dask(scheduler, workers)


def outcomes(jobs: Sequence[Job], backend: Backend) -> Iterator[tuple[Job, Outcome]]:
    """As they end."""
    waiting = {each.name: (each, backend.holds(each)) for each in jobs}
    running: dict[Future[Outcome], tuple[Job, frozenset[str]]] = {}
    while waiting or running:
        held = {each for _, holds in running.values() for each in holds}
        for name, (job, holds) in list(waiting.items()):
            if len(running) >= backend.room():
                break
            if held.isdisjoint(holds):
                running[backend.submit(job)], held = waiting.pop(name), held | holds
        for future in wait(running, 1, FIRST_COMPLETED).done:
            yield running.pop(future)[0], future.result()
        backend.look()
