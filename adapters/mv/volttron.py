"""The three agents and the scheduler, as one agent of modular VOLTTRON.

Importing VOLTTRON lets gevent patch `ssl`, which must come before any other import of that. So asyncio and the
scheduler are imported late.
"""

import logging
import os
import signal
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from threading import Thread
from typing import Any, NoReturn

from pydantic import BaseModel, field_validator

from gridproof.adapters.spelling import printable
from gridproof.core.errors import UsageError
from gridproof.inputs.documents import validated
from gridproof.standards.mv.agents import AGENTS, Message, reply_to


class Settings(BaseModel, extra="forbid"):
    vtn: str | None = None
    ven_name: str = "gridproof"
    pki: Path | None = None

    @field_validator("vtn")
    @classmethod
    def _is_url(cls, vtn: str | None) -> str | None:
        if vtn and not vtn.lower().startswith(("http://", "https://")):
            raise ValueError("should be a URL, which begins with http:// or https://")
        return vtn


def _scheduler(publish: Callable[[Message], None], vtn: str, name: str, pki: Path | None) -> Thread:
    """A thread of its own, since asyncio's loop and gevent's cannot share one."""
    import asyncio

    from gridproof.adapters.mv.scheduling import scheduling
    from gridproof.adapters.openadr2.tls import Credentials
    from gridproof.standards.openadr2.catalogue import Party

    async def run() -> None:
        async with scheduling(publish, vtn, name, pki):
            await asyncio.Event().wait()

    if pki:  # refused here, where that ends the agent and not just the thread
        Credentials.of(pki, Party.VEN).context(server=False)
    return Thread(target=lambda: asyncio.run(run()), daemon=True)


def _agent(settings: Settings, config_path: object, **connection: Any) -> Any:
    from gevent import get_hub
    from gevent.queue import Queue
    from gevent.threadpool import ThreadPool
    from volttron.client.vip.agent import Agent
    from volttron.types.agent_context import AgentOptions

    agent, outbox = Agent(options=AgentOptions(heartbeat_autostart=True), **connection), Queue()
    post = partial(get_hub().loop.run_callback_threadsafe, outbox.put)
    scheduler = _scheduler(post, settings.vtn, settings.ven_name, settings.pki) if settings.vtn else None
    # Real threads, so that a fit leaves gevent running. Each agent answers one request at a time.
    workers = {f"{name}/request": ThreadPool(1) for name in AGENTS}

    def answer(_peer: str, _sender: str, _bus: str, topic: str, headers: Any, body: Any) -> None:
        if topic in workers:  # VOLTTRON matches by prefix
            outbox.put(workers[topic].apply(reply_to, (Message(topic, headers, body),)))

    def serve() -> None:
        for topic in workers:
            agent.vip.pubsub.subscribe("pubsub", topic, answer)
        if scheduler:
            scheduler.start()
        for each in outbox:  # one publisher, so that a status follows its event
            try:
                agent.vip.pubsub.publish("pubsub", each.topic, dict(each.headers), each.body)
            except Exception:
                logging.getLogger(__name__).exception("could not publish on %s", each.topic)

    agent.core.onstart.connect(lambda *_, **__: agent.core.spawn(serve), agent)
    return agent


def _refuse(why: object) -> NoReturn:
    print(printable(f"gridproof-volttron: {why}"), file=sys.stderr)
    raise SystemExit(2)


def main() -> None:
    try:
        import volttron.client  # noqa: F401
        from volttron.client.logs import setup_logging
        from volttron.utils import load_config, vip_main
    except ModuleNotFoundError as error:
        _refuse(f"{error}; install it with: pip install 'gridproof[volttron]'")
    if missing := [each for each in ("AGENT_VIP_IDENTITY", "AGENT_CREDENTIALS") if not os.environ.get(each)]:
        _refuse(f"start it with vctl, or set {' and '.join(missing)}")
    try:
        document = load_config(os.environ.get("AGENT_CONFIG"))
    except (OSError, ValueError) as error:
        _refuse(f"AGENT_CONFIG cannot be read: {error}")
    setup_logging(logging.INFO)
    # vctl stops it with SIGINT, which is ignored under a platform that a script has put in the background.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        vip_main(partial(_agent, validated(Settings, document or {}, "the configuration")))
    except UsageError as error:
        _refuse(error)
    except (OSError, ValueError) as error:
        _refuse(f"cannot start with these AGENT_CREDENTIALS: {error}")
