"""Operators that reach outside: a person at the terminal, an HTTP service, or the user's Python."""

import asyncio
import importlib
import importlib.util
import json
import sys
import threading
from pathlib import Path

from aiohttp import web

from gridproof.adapters.spelling import one_line, printable
from gridproof.adapters.targets import parse_target
from gridproof.adapters.transport import open_transport
from gridproof.core.bench import Bench
from gridproof.core.errors import GridproofError, Inconclusive, Skip, UsageError
from gridproof.core.finding import Json
from gridproof.core.operator import Instruction, Operator, PythonOperator
from gridproof.core.target import Target
from gridproof.inputs.documents import parse_json
from gridproof.inputs.text import decode


class PromptOperator:
    async def perform(self, instruction: Instruction) -> Json:
        reply = "Type what you see" if instruction.expects_answer else "Press Enter when it is done"
        details = "".join(one_line(f"  {name}: {value}") + "\n" for name, value in instruction.details.items())
        prompt = f"\n{printable(instruction.text)}\n{details}{reply}, or type skip: "
        print(prompt, end="", file=sys.stderr, flush=True)
        loop = asyncio.get_running_loop()
        typed: asyncio.Queue[str] = asyncio.Queue()
        # A daemon thread, so that Ctrl-C need not wait for a line that never comes.
        threading.Thread(
            target=lambda: loop.call_soon_threadsafe(typed.put_nowait, sys.stdin.readline()), daemon=True
        ).start()
        line = await typed.get()
        if not line or line.strip().lower() == "skip":
            raise Skip(f"{'the operator declined' if line else 'nobody is at the terminal'}: {instruction.text}")
        return line.strip() if instruction.expects_answer else None


class HttpOperator:
    """Posts `{"action", "text", "details"}`, and reads `{"answer": ...}` or `{"skip": "why"}`."""

    def __init__(self, target: Target, timeout: float) -> None:
        self._bench = Bench(target=target, timeout=timeout)

    async def perform(self, instruction: Instruction) -> Json:
        request = {"action": instruction.action, "text": instruction.text, "details": dict(instruction.details)}
        try:
            async with open_transport(self._bench) as transport:
                body = await transport.exchange(json.dumps(request).encode(), "application/json")
            reply = parse_json(decode(body, "its answer"), "its answer") if body.strip() else {}
            if not isinstance(reply, dict):
                raise UsageError("its answer is not a JSON object")
        except GridproofError as error:  # the operator's trouble is not the target's fault
            why = self._bench.masker.text(str(error))
            raise Inconclusive(f"the operator could not do {instruction.action}: {why}") from error
        if "skip" in reply:
            raise Skip(f"the operator cannot do {instruction.action}: {reply['skip']}")
        answer: Json = reply.get("answer")
        return answer


def operator_service(operator: Operator) -> web.Application:
    """The other end of `HttpOperator`."""

    async def post(request: web.Request) -> web.Response:
        try:
            asked = parse_json(decode(await request.read(), "the request"), "the request")
            if not (isinstance(asked, dict) and isinstance(asked.get("details", {}), dict)):
                raise UsageError("the request is not a JSON object with an action and its details")
            instruction = Instruction(str(asked.get("action")), str(asked.get("text", "")), asked.get("details", {}))
            return web.json_response({"answer": await operator.perform(instruction)})
        except Skip as error:
            return web.json_response({"skip": str(error)})
        except GridproofError as error:
            return web.json_response({"error": str(error)}, status=400)

    application = web.Application()
    application.router.add_post("/", post)
    return application


def python_object(where: str, name: str, folder: Path) -> object:
    """From a module, or from a file of the user's."""
    if not where.endswith(".py"):
        return getattr(importlib.import_module(where), name)
    spec = importlib.util.spec_from_file_location(f"gridproof_{Path(where).stem}", folder / where)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return getattr(module, name)


def operator_from(text: str, folder: Path, timeout: float) -> Operator:
    """`prompt`, a URL, or `FILE.py:NAME` or `MODULE:NAME` for a class or object."""
    if text == "prompt":
        return PromptOperator()
    if text.startswith(("http://", "https://")):
        return HttpOperator(parse_target(text), timeout)
    where, _, name = text.rpartition(":")
    if not (where and name):
        raise UsageError(f"the operator {text!r} is not prompt, a URL, FILE.py:NAME or MODULE:NAME")
    try:
        found = python_object(where, name, folder)
        return PythonOperator(found() if isinstance(found, type) else found)
    except Exception as error:  # the user's own code runs here
        raise UsageError(f"cannot load the operator {text}: {error!r}") from error
