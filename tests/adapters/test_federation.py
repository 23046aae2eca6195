"""Real federations on loopback. The manager is in this process unless a test kills it."""

import json
import os
import random
import re
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from gridproof.adapters import federation as module
from gridproof.adapters.federation import DEFAULT_CORE, federation, serve_federate
from gridproof.core.errors import BadAnswer, NoAnswer, Unreachable, UsageError
from gridproof.core.target import LOOPBACK, Listen
from support import outside
from support.servers import free_broker

PATIENCE = 60
EXAMPLE = re.search(r"```python\n(.*?)```", (outside.ROOT / "docs/helics.md").read_text(), re.DOTALL)[1]
PARTICIPANT = """
import signal, sys, time
from gridproof.adapters.federation import serve_federate
from gridproof.core.target import Listen

def answer(request):
    if request == b"leave":
        sys.exit()
    if request == b"ponder":
        time.sleep(600)
    return sys.argv[1].encode() + request

signal.signal(signal.SIGINT, signal.default_int_handler)
serve_federate(sys.argv[1], Listen.parse(sys.argv[2]), answer, core=sys.argv[3], wait=60)
"""
MANAGER = """
import sys, time
from gridproof.adapters.federation import federation
from gridproof.core.target import Listen

with federation(Listen.parse(sys.argv[1]), ["a"], own_broker=True, core="zmq", wait=60, timeout=60) as joined:
    print(joined.exchange("a", b"!").decode(), flush=True)
    time.sleep(60)
"""


@pytest.fixture(autouse=True)
def helics():
    outside.package("helics")


@pytest.fixture
def broker():
    return free_broker()


@pytest.fixture
def start():
    """Starts a program in a process group of its own, which ends with the test."""

    def end(child):
        with suppress(ProcessLookupError):
            os.killpg(child.pid, signal.SIGKILL)

    def run(*command):
        pipe = subprocess.PIPE
        child = subprocess.Popen(list(map(str, command)), stdout=pipe, stderr=pipe, text=True, start_new_session=True)
        stack.enter_context(child)
        stack.callback(end, child)
        return child

    with ExitStack() as stack:
        yield run


@pytest.fixture
def python(start):
    return lambda source, *arguments: start(sys.executable, "-c", source, *arguments)


def managed(broker, *federates, own_broker=True, core=DEFAULT_CORE, wait=PATIENCE, timeout=PATIENCE):
    return federation(broker, federates, own_broker=own_broker, core=core, wait=wait, timeout=timeout)


def ending(child):
    out, err = child.communicate(timeout=PATIENCE)
    return child.returncode, out + err


def test_turns_with_our_federate_and_the_manual_s(python, broker, capfd):
    ours, theirs = python(PARTICIPANT, "a", broker, DEFAULT_CORE), python(EXAMPLE, "b", broker)
    large = random.Random(0).randbytes(5_000_000)

    def run():
        with managed(broker, "a", "b") as joined:
            for turn in range(3):
                assert joined.exchange("a", b"%d" % turn) == b"a%d" % turn
                assert json.loads(joined.exchange("b", b"%d" % turn))["request"] == turn
            assert joined.exchange("a", large) == b"a" + large
            assert joined.exchange("a", b"") == b"a"
            with pytest.raises(UsageError, match="'c' is not part"):
                joined.exchange("c", b"")

    with ThreadPoolExecutor() as worker:
        worker.submit(run).result()
    assert ending(ours) == ending(theirs) == (0, "")
    assert capfd.readouterr() == ("", "")


def test_time_goes_on_with_three_federates(python, broker):
    """Federates that wait to be interrupted stall within a few hundred of these."""
    for name in "abc":
        python(EXAMPLE, name, broker)
    with managed(broker, *"abc", timeout=10) as joined:
        for turn, name in enumerate(random.Random(0).choices("abc", k=500)):
            seen = json.loads(joined.exchange(name, b"%d" % turn))
            assert seen["request"] == turn and 2 * turn <= seen["step"] <= 2 * turn + 1


def test_a_broker_of_another_s_and_a_core_with_small_messages(start, python, broker):
    program = Path(module.find_spec("helics").origin).parent / "install/bin/helics_broker"
    theirs = start(program, "-t", "tcp_ss", "-f", 2, f"--local_interface={broker.host}", f"--port={broker.port}")
    ours = python(PARTICIPANT, "a", broker, "tcp_ss")
    with managed(broker, "a", own_broker=False, core="tcp_ss") as joined:
        with pytest.raises(UsageError, match="tcp_ss carries 9,000 at most"):
            joined.exchange("a", bytes(9_001))
        assert joined.exchange("a", b"!") == b"a!"
    assert ending(ours) == (0, "")
    assert ending(theirs)[0] == 0


def test_a_federate_that_never_joins_is_named(broker):
    with pytest.raises(Unreachable, match="federates 'a', 'b' did not join"), managed(broker, "a", "b", wait=0):
        pass


def test_a_broker_that_never_appears():
    with socket.socket() as held, pytest.raises(Unreachable, match="no HELICS broker appeared"):
        held.bind((LOOPBACK, 0))
        serve_federate("a", Listen(*held.getsockname()), bytes, core="zmq_ss", wait=0)


def test_a_federate_that_leaves_is_named(python, broker):
    ours = python(PARTICIPANT, "a", broker, DEFAULT_CORE)
    with managed(broker, "a") as joined:
        with pytest.raises(NoAnswer, match="'a' left the federation"):
            joined.exchange("a", b"leave")
        with pytest.raises(BadAnswer, match="'a' left the federation"):
            joined.exchange("a", b"again")
    assert ending(ours) == (0, "")


def test_federates_that_are_killed_or_stopped_are_named_and_the_rest_end(python, broker):
    killed, stopped = python(EXAMPLE, "killed", broker), python(EXAMPLE, "stopped", broker)
    bystander = python(EXAMPLE, "a", broker)
    with managed(broker, "a", "killed", "stopped", timeout=0.3) as joined:
        killed.kill()
        stopped.send_signal(signal.SIGSTOP)
        os.waitpid(stopped.pid, os.WUNTRACED)
        killed.wait()
        with pytest.raises(NoAnswer, match=r"'killed' did not answer .*'stopped' held up"):
            joined.exchange("killed", b"0")
    assert "'killed' did not answer" in ending(bystander)[1]


def test_a_federate_that_never_answers_is_named(python, broker):
    python(PARTICIPANT, "a", broker, DEFAULT_CORE)
    with managed(broker, "a", timeout=0.1) as joined, pytest.raises(NoAnswer, match="'a' did not answer within"):
        joined.exchange("a", b"ponder")


@pytest.mark.parametrize(("kill", "lost"), [(os.kill, "manager"), (os.killpg, "broker")])
def test_a_federate_ends_when_the_manager_is_killed(python, broker, kill, lost):
    manager, ours = python(MANAGER, broker), python(PARTICIPANT, "a", broker, DEFAULT_CORE)
    assert manager.stdout.readline() == "a!\n"
    kill(manager.pid, signal.SIGKILL)
    status, said = ending(ours)
    assert status == 1 and re.search(f"Unreachable: .* the {lost} was lost", said)


def test_signals_stop_a_federate(python, broker):
    first, second = (python(PARTICIPANT, name, broker, DEFAULT_CORE) for name in "ab")
    with managed(broker, "a", "b") as joined:
        assert joined.exchange("a", b"!") == b"a!"
        os.killpg(first.pid, signal.SIGINT)
        second.terminate()
        assert (ending(first)[0], ending(second)[0]) == (-signal.SIGINT, -signal.SIGTERM)


@pytest.mark.parametrize("offset", [0, 1])
def test_a_port_in_use(broker, offset):
    taken = socket.create_server((LOOPBACK, broker.port + offset))
    with taken, pytest.raises(UsageError, match=f"listen on {LOOPBACK}:{broker.port + offset}"), managed(broker, "a"):
        pass


@pytest.mark.parametrize(
    ("name", "port", "core", "complaint"),
    [
        ("a", None, "pigeon", "'pigeon' is not a HELICS core type"),
        ("gridproof", None, "zmq", "cannot be named 'gridproof'"),
        ("", None, "zmq", "cannot be named ''"),
        ("a", 0, "zmq", "cannot be at port 0"),
    ],
)
def test_bad_usage(broker, name, port, core, complaint):
    broker = broker if port is None else Listen(LOOPBACK, port)
    with pytest.raises(UsageError, match=complaint), managed(broker, name, core=core):
        pass
    with pytest.raises(UsageError, match=complaint):
        serve_federate(name, broker, bytes, core=core, wait=0)


def test_a_missing_package(broker, monkeypatch):
    monkeypatch.setitem(sys.modules, "helics", None)
    with pytest.raises(UsageError, match=re.escape("pip install 'gridproof[helics]'")), managed(broker, "a"):
        pass
