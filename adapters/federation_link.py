"""One HELICS federate, in a process of its own.

A call into HELICS cannot be interrupted, and the library can wait for a dead peer for ever, even on the way out.
So the program that needs a federate keeps the deadlines, and can always end this process. Pickled tuples pass
between the two: orders on standard input, reports on standard output.
"""

import os
import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from typing import Any, BinaryIO

import helics

STEPS_A_TURN = 2
"""One for the request, and one for the answer. All federates step together: where three or more request a far time
and wait to be interrupted, HELICS 3.6.1 soon stops granting time."""
FAREWELL = b"null"
QUERY_SECONDS = 1.5
LEAVE_SECONDS = 2.0
ABORT_SECONDS = 1.0


def _within(seconds: float, *jobs: Callable[[], object]) -> bool:
    """Runs the jobs side by side, and abandons those that take longer. True if none did."""
    deadline = time.monotonic() + seconds
    threads = [threading.Thread(target=job, daemon=True) for job in jobs]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0))
    return not any(thread.is_alive() for thread in threads)


class _Federate:
    def __init__(self, reports: BinaryIO, name: str, manager: bool) -> None:
        self._reports, self._name, self._manager = reports, name, manager
        self._reporting, self._idle = threading.Lock(), threading.Lock()
        self._broker: Any = None
        self._core: Any = None
        self._federate: Any = None
        self._endpoint: Any = None
        self._gathered = self._started = False
        self._peers: list[str] = []

    def obey(self, orders: BinaryIO) -> None:
        """Orders that may block go to another thread, so that the last one is always heard."""
        work: SimpleQueue[Callable[[], None]] = SimpleQueue()
        threading.Thread(target=self._work, args=(work,), daemon=True).start()
        blocking: dict[str, Callable[..., None]] = {"host": self._host, "join": self._join, "turn": self._turn}
        signal.signal(signal.SIGINT, lambda *_: None if self._started else sys.exit())  # Ctrl-C cuts the wait short
        complaint: str | None = "the manager was lost" if self._manager else None
        try:
            self._report("ready")
            while (order := pickle.load(orders))[0] != "leave":
                if order[0] == "blame":
                    self._blame(*order[1:])
                else:
                    work.put(partial(blocking[order[0]], *order[1:]))
            complaint = order[1]
        finally:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            self._leave(complaint)

    def _work(self, work: SimpleQueue[Callable[[], None]]) -> None:
        while True:
            job = work.get()
            try:
                with self._idle:
                    job()
            except helics.HelicsException as error:
                self._report("error", str(error))
            except Exception:
                self._report("defect", traceback.format_exc())

    def _report(self, *report: object) -> None:
        with self._reporting, suppress(OSError):
            pickle.dump(report, self._reports)
            self._reports.flush()

    def _query(self, target: str, question: str) -> Any:
        return helics.helicsQueryCoreExecute(helics.helicsCreateQuery(target, question), self._core)

    def _host(self, core: str, options: str) -> None:
        self._broker = helics.helicsCreateBroker(core, "", options)
        self._report("hosting")

    def _join(self, core: str, options: str, peers: list[str]) -> None:
        info = helics.helicsCreateFederateInfo()
        helics.helicsFederateInfoSetCoreTypeFromString(info, core)
        helics.helicsFederateInfoSetCoreInitString(info, options)
        helics.helicsFederateInfoSetTimeProperty(info, helics.HELICS_PROPERTY_TIME_PERIOD, 1)
        helics.helicsFederateInfoSetFlagOption(info, helics.HELICS_FLAG_UNINTERRUPTIBLE, True)
        self._federate = helics.helicsCreateMessageFederate(self._name, info)
        self._core = helics.helicsFederateGetCore(self._federate)
        self._endpoint = helics.helicsFederateRegisterGlobalEndpoint(self._federate, self._name, "")
        while True:
            if isinstance(present := self._query("root", "endpoints"), list):
                self._report("present", present)
                if set(peers) <= set(present):
                    break
            time.sleep(0.05)
        self._gathered, self._peers = True, peers
        helics.helicsFederateEnterExecutingMode(self._federate)
        self._started = True
        self._report("started")

    def _turn(self, destination: str | None, payload: bytes) -> None:
        """Sends a message, if there is a destination, and reports the next that arrives."""
        if self._manager and self._endpoint.has_message():
            self._report("surplus", self._endpoint.get_message().source)
            return
        if destination is not None:
            helics.helicsEndpointSendBytesTo(self._endpoint, payload, destination)
        steps = 0
        while steps < STEPS_A_TURN if self._manager else not self._endpoint.has_message():
            helics.helicsFederateRequestNextStep(self._federate)
            steps += 1
        message = self._endpoint.get_message() if self._endpoint.has_message() else None
        if message is None or (message.raw_data == FAREWELL and not self._manager):
            self._report("over")
        else:
            self._report("message", message.source, message.raw_data)

    def _blame(self, names: list[str]) -> None:
        """Reports those that are silent, or keep the time they were granted. Any one of them holds up all."""
        cleared = set()

        def ask(name: str) -> None:
            state = self._query(name, "global_time_debugging" if self._started else "state")
            if not (isinstance(state, dict) and state.get("federate_state") == "executing" and state["granted_mode"]):
                cleared.add(name)

        _within(QUERY_SECONDS, *(partial(ask, name) for name in names))
        self._report("blamed", [name for name in names if name not in cleared])

    def _disconnect(self) -> None:
        if self._manager:
            for each in self._peers:
                helics.helicsEndpointSendBytesTo(self._endpoint, FAREWELL, each)
            helics.helicsFederateRequestNextStep(self._federate)
        helics.helicsFederateDisconnect(self._federate)
        helics.helicsCoreWaitForDisconnect(self._core, -1)
        if self._broker:
            helics.helicsBrokerWaitForDisconnect(self._broker, -1)

    def _abort(self, complaint: str) -> None:
        """A global error reaches the others even when a dead federate keeps time from advancing."""
        text = complaint.encode()  # these two calls pass it to C as it is
        if self._broker:
            helics.helicsBrokerGlobalError(self._broker, helics.HELICS_ERROR_USER_ABORT, text)
            helics.helicsBrokerWaitForDisconnect(self._broker, -1)
        elif self._core:
            helics.helicsCoreGlobalError(self._core, helics.HELICS_ERROR_USER_ABORT, text)
            helics.helicsCoreWaitForDisconnect(self._core, -1)

    def _leave(self, complaint: str | None) -> None:
        """A federate in the middle of a call cannot disconnect, so it has to end the federation."""
        orderly = complaint is None and self._started and self._idle.acquire(timeout=0.5)
        if orderly and _within(LEAVE_SECONDS, self._disconnect):
            return
        if self._manager or (self._gathered and not orderly):
            _within(ABORT_SECONDS, partial(self._abort, complaint or f"the federate {self._name!r} has left"))
        elif self._core:
            _within(ABORT_SECONDS, partial(helics.helicsCoreDisconnect, self._core))


def main() -> None:
    reports = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # HELICS logs there
    try:
        _Federate(reports, sys.argv[2], manager=sys.argv[1] == "manager").obey(sys.stdin.buffer)
    finally:
        os._exit(0)  # the library's own clean-up waits for peers


if __name__ == "__main__":
    main()
