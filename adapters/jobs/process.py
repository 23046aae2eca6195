"""A process that does one job after another. Pickles pass over its standard input and output."""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue

from gridproof.adapters.jobs.job import Outcome
from gridproof.core.errors import GridproofError, UsageError

_GRACE = 15
"""Seconds in which a job that is cut short can switch a source of power off."""
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
"""The cores go to the other workers, and a sum is added up in the same order on any number of them."""


class Process:
    def __init__(self) -> None:
        pipe, command = subprocess.PIPE, [sys.executable, "-P", "-m", __name__]
        self._child = subprocess.Popen(
            command, stdin=pipe, stdout=pipe, env=os.environ | _ONE_THREAD, start_new_session=True
        )
        self.is_lost = False

    def perform(self, folder: str, work: bytes) -> Outcome:
        assert self._child.stdin and self._child.stdout
        try:
            pickle.dump((folder, work), self._child.stdin)
            self._child.stdin.flush()
            return Outcome(*pickle.load(self._child.stdout))
        except (OSError, ValueError, EOFError, pickle.UnpicklingError):
            self.is_lost = True
            return Outcome(trouble=f"its worker's process was lost (exit status {self.close()})")

    def interrupt(self) -> None:
        with suppress(OSError):
            if self._child.stdin:
                self._child.stdin.close()

    def close(self) -> int:
        self.interrupt()
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(_GRACE)
        self._child.kill()
        status = self._child.wait()
        if self._child.stdout:
            self._child.stdout.close()
        return status


class Processes:
    """Each is started when it is first needed, and kept for the next job."""

    def __init__(self) -> None:
        self._lock, self._idle, self._all = threading.Lock(), list[Process](), list[Process]()
        self._is_closed = False

    def perform(self, folder: str, work: bytes) -> Outcome:
        with self._lock:
            if self._is_closed:
                return Outcome(trouble="the run was interrupted")
            if not self._idle:
                self._all.append(Process())
            process = self._idle.pop() if self._idle else self._all[-1]
        outcome = process.perform(folder, work)
        with self._lock:
            self._idle += [process] * (not process.is_lost)
        return outcome

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
        for each in self._all:
            each.interrupt()
        for each in self._all:
            each.close()


def _outcome(folder: str, pickled: bytes) -> Outcome:
    try:
        os.chdir(folder)
    except OSError as error:
        return Outcome(trouble=f"the worker cannot enter {folder}: {error.strerror}")
    try:
        work: Callable[[], str] = pickle.loads(pickled)
        return Outcome(work())
    except GridproofError as error:
        return Outcome(trouble="; ".join(str(error).splitlines()[:5]), is_bad_input=isinstance(error, UsageError))
    except (Exception, SystemExit) as error:
        traceback.print_exc()
        return Outcome(trouble=f"gridproof itself failed: {error!r}")


def main() -> None:
    """The end of its input, as when its parent is killed, is taken for Ctrl-C."""
    orders, answers, queue = (
        os.fdopen(os.dup(0), "rb"),
        os.fdopen(os.dup(1), "wb"),
        SimpleQueue[tuple[str, bytes] | None](),
    )
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    signal.signal(signal.SIGINT, signal.default_int_handler)

    def listen() -> None:
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                queue.put(pickle.load(orders))
        queue.put(None)
        os.kill(os.getpid(), signal.SIGINT) if os.name == "posix" else signal.raise_signal(signal.SIGINT)
        time.sleep(_GRACE)
        os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    try:
        with suppress(KeyboardInterrupt, OSError):
            while order := queue.get():
                pickle.dump(tuple(_outcome(*order)), answers)
                answers.flush()
    finally:
        os._exit(0)


if __name__ == "__main__":
    main()
