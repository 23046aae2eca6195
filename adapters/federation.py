"""Requests and answers over a HELICS federation: a manager gives the other federates their turns, one at a time."""

import os
import pickle
import re
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from queue import Empty, SimpleQueue
from typing import Any

from gridproof.core.errors import BadAnswer, NoAnswer, Unreachable, UsageError, quoted, shorten
from gridproof.core.target import LOOPBACK, Listen

MANAGER = "gridproof"
DEFAULT_CORE = "zmq"

_START_SECONDS = 60.0
_GRACE_SECONDS = 5.0
"""For what takes the link a moment, unless something is wrong."""
_PROBE_SECONDS = 0.5
_OVERRIDES = re.compile(r"HELICS_(CORE_TYPE|(BROKER|CONNECTION|LOCAL)_(ADDRESS|PORT))")


@dataclass(frozen=True, slots=True)
class _Core:
    broker_ports: int
    """How many the broker takes, counting up from its address."""
    listens: bool
    """Whether each federate opens a port too, for the broker to connect to."""
    largest: int
    """Bytes in a message. HELICS stalls on a larger one, and says nothing."""
    options: str = ""


CORES = {
    "zmq": _Core(2, True, 2**31 - 1),
    "zmq_ss": _Core(1, False, 2**31 - 1),
    "tcp": _Core(1, True, 8_000_000, "--maxsize=17000000 --reuse_address"),
    "tcp_ss": _Core(1, False, 9_000, "--maxsize=20000"),
}


def _checked(broker: Listen, core: str, names: Sequence[str]) -> Listen:
    """The broker's address in digits, which is all that ZeroMQ binds to."""
    if not find_spec("helics"):
        raise UsageError("a federation needs the package helics; install it with: pip install 'gridproof[helics]'")
    if core not in CORES:
        raise UsageError(f"{quoted(core)} is not a HELICS core type that gridproof can use: {', '.join(CORES)}")
    for name in names:
        if name in {MANAGER, "root", "broker", "core", "federation"} or not re.fullmatch(r"\w[\w./-]*", name):
            raise UsageError(f"a federate cannot be named {quoted(name)}")
    if not 0 < broker.port <= 65536 - CORES[core].broker_ports:
        raise UsageError(f"a HELICS broker cannot be at port {broker.port}")
    try:
        return Listen(socket.gethostbyname(broker.host), broker.port)
    except (OSError, UnicodeError) as error:
        raise UsageError(f"the HELICS broker's host {quoted(broker.host)} has no IPv4 address") from error


def _check_size(payload: bytes, core: str) -> None:
    if len(payload) > (largest := CORES[core].largest):
        raise UsageError(f"a message has {len(payload):,} bytes, and the core type {core} carries {largest:,} at most")


def _free_ports(host: str, count: int, first: int = 0) -> int:
    """The first of `count` free ports in a row. Raises OSError if one is taken."""
    with socket.create_server((host, first)) as held:
        first = int(held.getsockname()[1])
    for port in range(first + 1, min(first + count, 65536)):
        socket.create_server((host, port)).close()
    return first


def _broker_options(broker: Listen, core: str, federates: int) -> str:
    for port in range(broker.port, broker.port + CORES[core].broker_ports):
        try:
            _free_ports(broker.host, 1, port)
        except OSError as error:
            also = "" if port == broker.port else f", which the core type {core} needs besides {broker.port}"
            why = os.strerror(error.errno) if error.errno else error
            raise UsageError(f"cannot listen on {Listen(broker.host, port)}{also}: {why}") from error
    # The manager keeps the deadlines, and unlike the broker it can name who missed one.
    options = f"--federates={federates} --timeout=1000000s --networktimeout=2s {CORES[core].options}"
    options += f" --local_interface={broker.host} --port={broker.port}"
    for _ in range(100 if CORES[core].listens else 0):
        with suppress(OSError):  # left to itself it hands out ports just above its own, free or not
            return f"{options} --portstart={_free_ports(broker.host, 2 * federates)}"
    return options


def _probe(broker: Listen) -> str:
    """Our own address on the way to the broker. Raises OSError if nothing listens there."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        probe.settimeout(2)
        probe.connect((broker.host, broker.port))
        if probe.getsockname() == probe.getpeername():  # loopback can connect a socket to itself
            raise ConnectionRefusedError
        return str(probe.getsockname()[0])


def _refuses(broker: Listen) -> bool:
    try:
        _probe(broker)
    except OSError as error:
        return isinstance(error, ConnectionRefusedError)
    return False


def _named(federates: Sequence[str]) -> str:
    return f"the federate{'s' if len(federates) > 1 else ''} {', '.join(map(quoted, federates))}"


class _Link:
    """Our end of the process that holds the federate: see `federation_link`."""

    def __init__(self, name: str, broker: Listen, core: str) -> None:
        self.name, self.core = name, core
        self.broker = Listen(LOOPBACK, broker.port) if broker.host == "0.0.0.0" else broker
        self.complaint: str | None = None
        """Why the manager ends the federation with an error, if it does."""
        self._reports: SimpleQueue[tuple[Any, ...]] = SimpleQueue()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__name__}_link", "manager" if name == MANAGER else "participant", name],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={key: value for key, value in os.environ.items() if not _OVERRIDES.fullmatch(key)},
        )
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self) -> None:
        assert self._process.stdout
        with self._process.stdout as reports, suppress(EOFError, pickle.UnpicklingError):
            while True:
                self._reports.put(pickle.load(reports))
        self._reports.put(("error", "the process that runs HELICS has ended"))

    def order(self, *order: object) -> None:
        assert self._process.stdin
        with suppress(OSError, ValueError):  # the next report says that it has ended
            pickle.dump(order, self._process.stdin)
            self._process.stdin.flush()

    def report(self, seconds: float) -> tuple[Any, ...]:
        try:
            report = self._reports.get(timeout=min(max(seconds, 0), threading.TIMEOUT_MAX))
        except Empty:
            return ("nothing",)
        if report[0] == "defect":
            raise RuntimeError(report[1])
        return report

    def blame(self, federates: Sequence[str]) -> list[str]:
        """Those that hold up the federation, as far as it can tell."""
        self.order("blame", list(federates))
        while (report := self.report(_GRACE_SECONDS))[0] not in {"blamed", "nothing"}:
            pass
        return list(report[1]) if report[0] == "blamed" else []

    def failure(self, why: str) -> Unreachable:
        return Unreachable(f"the HELICS federation at {self.broker} failed: {shorten(why, 300)}")

    def join(self, peers: Sequence[str], wait: float) -> None:
        """Returns once the federation has started, with an endpoint for each of the peers."""
        deadline = time.monotonic() + wait
        self.order("join", self.core, self._core_options(wait), list(peers))
        deadline = max(deadline, time.monotonic() + _PROBE_SECONDS)
        present: list[str] | None = None
        missing = list(peers)
        while time.monotonic() < deadline + (_GRACE_SECONDS if present is None or not missing else 0):
            match self.watch():
                case ("started",):
                    return
                case ("present", present):
                    missing = [peer for peer in peers if peer not in (present or ())]
        if present is None:
            raise Unreachable(f"what listens on {self.broker} does not answer as a HELICS broker of type {self.core}")
        if missing:
            others = [each for each in present if each != self.name and each not in peers]
            hint = f"; other endpoints there: {', '.join(map(quoted, others[:5]))}" if others else ""
            raise Unreachable(f"{_named(missing)} did not join at {self.broker} within {wait:g} s{hint}")
        if silent := self.blame(peers):
            raise Unreachable(f"{_named(silent)} joined at {self.broker}, and then fell silent")
        raise Unreachable(
            f"the federation at {self.broker} did not start within {wait:g} s, though {_named(peers)} joined:"
            " a federate has not entered executing mode, or the broker waits for more"
        )

    def _core_options(self, wait: float) -> str:
        """Waits for the broker, since the way to it decides where we listen."""
        deadline = time.monotonic() + wait
        while True:
            try:
                here = _probe(self.broker)
                break
            except OSError as error:
                if time.monotonic() >= deadline:
                    raise Unreachable(f"no HELICS broker appeared at {self.broker} within {wait:g} s") from error
                if (report := self.report(0.05))[0] == "error":
                    raise self.failure(report[1]) from error
        options = f"--broker_address={self.broker.host} --brokerport={self.broker.port} {CORES[self.core].options}"
        if CORES[self.core].listens:
            options += f" --local_interface={here} --port={_free_ports(here, 1)}"
        return options

    def watch(self) -> tuple[Any, ...]:
        """The next report, if one comes soon. HELICS would take most of a minute to miss a broker that was killed."""
        report = self.report(_PROBE_SECONDS)
        if report[0] == "nothing" and _refuses(self.broker) and (report := self.report(1))[0] == "nothing":
            raise self.failure("the broker was lost")
        if report[0] == "error":
            raise self.failure(report[1])
        return report

    def close(self) -> None:
        assert self._process.stdin
        try:
            self.order("leave", self.complaint)
            with suppress(OSError):
                self._process.stdin.close()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_GRACE_SECONDS)
        finally:
            self._process.kill()
            self._process.wait()


@contextmanager
def _linked(name: str, broker: Listen, core: str) -> Iterator[_Link]:
    link = _Link(name, broker, core)
    try:
        if link.report(_START_SECONDS)[0] != "ready":
            raise UsageError(f"the package helics does not load; to see why, run: {sys.executable} -c 'import helics'")
        yield link
    finally:
        link.close()


class Federation:
    """The manager's side. After one failure every exchange fails, since a late answer could pass for the next."""

    def __init__(self, link: _Link, federates: Sequence[str], timeout: float) -> None:
        self._link, self._federates, self._timeout = link, federates, timeout

    def exchange(self, federate: str, request: bytes) -> bytes:
        if federate not in self._federates:
            raise UsageError(f"{_named([federate])} is not part of the federation")
        if self._link.complaint:
            raise BadAnswer(self._link.complaint)
        _check_size(request, self._link.core)
        self._link.order("turn", federate, request)
        report = self._link.report(self._timeout)
        if report[:2] == ("message", federate):
            return bytes(report[2])
        error = self._fault(federate, report)
        self._link.complaint = str(error)
        raise error

    def _fault(self, federate: str, report: tuple[Any, ...]) -> BadAnswer:
        asked = _named([federate])
        match report:
            case ("message", source, _):
                return BadAnswer(f"{_named([source])} sent a message when it was the turn of {quoted(federate)}")
            case ("surplus", source):
                return BadAnswer(f"{_named([source])} sent a message that was not asked for")
            case ("over",):
                return NoAnswer(f"{asked} left the federation, or let its turn pass without an answer")
            case ("error", why):
                return BadAnswer(f"the federation failed before {asked} answered: {shorten(why, 300)}")
        blamed = self._link.blame(self._federates)
        if blamed and federate not in blamed:
            return NoAnswer(f"{_named(blamed)} held up the turn of {quoted(federate)} for {self._timeout:g} s")
        others = [each for each in blamed if each != federate]
        also = f", and {_named(others)} held up its turn" if others else ""
        return NoAnswer(f"{asked} did not answer within {self._timeout:g} s{also}")


@contextmanager
def federation(
    broker: Listen, federates: Sequence[str], *, own_broker: bool, core: str, wait: float, timeout: float
) -> Iterator[Federation]:
    """Joins as the manager. `wait` is for the broker and the federates to appear, `timeout` for each answer."""
    federates = list(dict.fromkeys(federates))
    broker = _checked(broker, core, federates)
    options = _broker_options(broker, core, len(federates) + 1) if own_broker else None
    with _linked(MANAGER, broker, core) as link:
        if options:
            link.order("host", core, options)
            if (report := link.report(_START_SECONDS))[0] != "hosting":
                raise UsageError(f"cannot start a HELICS broker on {broker}: {report[-1]}")
        try:
            link.join(federates, wait)
        except Unreachable as error:
            link.complaint = str(error)
            raise
        yield Federation(link, federates, timeout)


def serve_federate(name: str, broker: Listen, answer: Callable[[bytes], bytes], *, core: str, wait: float) -> None:
    """Answers each message until the manager leaves. `wait` is for the federation to start."""
    with _linked(name, _checked(broker, core, [name]), core) as link:
        link.join([MANAGER], wait)
        link.order("turn", None, b"")
        while (report := link.watch())[0] != "over":
            if report[0] == "message":
                _, source, request = report
                _check_size(reply := answer(request), core)
                link.order("turn", source, reply)
