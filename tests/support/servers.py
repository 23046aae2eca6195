"""Targets for tests, all on loopback."""

import json
import random
import runpy
import shlex
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from gridproof.core.target import LOOPBACK, Listen
from support.outside import ROOT

GRIDPROOF = [sys.executable, "-m", "gridproof"]
EXAMPLE_VENDOR = ROOT / "docs/examples/fsgim_vendor.py"


@cache
def _example():
    return runpy.run_path(str(EXAMPLE_VENDOR))


def independent_answer(request):
    """From the example vendor, which was written from the rules without sight of gridproof's code."""
    return _example()["answer"](json.loads(json.dumps(request)))


@contextmanager
def process(*command):
    """Gives the first line that it prints, which is its address."""
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True) as child:
        try:
            yield child.stdout.readline().strip()
        finally:
            child.terminate()


def free_address():
    """For a program that is told where to listen."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        return f"127.0.0.1:{free.getsockname()[1]}"


def python_command(folder, source):
    (folder / "target.py").write_text(source)
    return shlex.join([sys.executable, str(folder / "target.py")])


def send(handler, body, status=200, **headers):
    body = body if isinstance(body, bytes) else json.dumps(body).encode()
    handler.send_response(status)
    for name, value in {"Content-Length": len(body), **headers}.items():
        handler.send_header(name, str(value))
    handler.end_headers()
    handler.wfile.write(body)


@contextmanager
def http(respond, tls=None):
    """`respond` gets the handler and the request's JSON. Unless it returns None, that is sent as the answer."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            with suppress(OSError):
                answer = respond(self, json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
                if answer is not None:
                    send(self, answer)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.block_on_close = False
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http{'s' if tls else ''}://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()


def vendor(change=lambda row: row, **extra):
    """The independent vendor, with each result passed through `change`, which drops it by returning None."""
    return http(
        lambda _, request: {"results": list(filter(None, map(change, independent_answer(request)["results"]))), **extra}
    )


@contextmanager
def refusing_port():
    """A URL whose port is ours, and accepts nothing."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}/"


def free_broker():
    """Two free ports in a row, below those that the system gives to other tests."""
    while True:
        port = random.SystemRandom().randrange(10_000, 23_000, 2)
        with suppress(OSError), socket.create_server((LOOPBACK, port)), socket.create_server((LOOPBACK, port + 1)):
            return Listen(LOOPBACK, port)
