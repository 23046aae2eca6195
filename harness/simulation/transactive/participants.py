"""The user's components, in this process or beyond it, held to the model's rules."""

import json
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from gridproof.adapters.json_answers import json_object
from gridproof.core.errors import BadAnswer, GridproofError, InputError, Unreachable, quoted
from gridproof.core.finding import Finding
from gridproof.simulation.transactive.hosting import Maker
from gridproof.standards.transactive import messages as m
from gridproof.standards.transactive import wire
from gridproof.standards.transactive.components import BaseModelComponent, Component, Sent, Setup
from gridproof.standards.transactive.conduct import Conduct
from gridproof.standards.transactive.sequence import Turn

Exchange = Callable[[bytes], bytes]
"""Gives the answer to a request."""


class Failed(GridproofError):
    """A participant cannot go on."""

    def __init__(self, place: str, why: str) -> None:
        super().__init__(f"{place}: {why}")
        self.place, self.why = place, why


def request_of(setup: Setup[Any], now: int, turn: Turn | None, inbox: Iterable[Sent], *, first: bool) -> dict[str, Any]:
    head = {"format": 1, "name": setup.name, "time": now, "turn": turn if turn is None else int(turn)}
    return head | ({"setup": wire.setup_json(setup)} if first else {}) | {"messages": wire.envelopes(inbox, "from")}


def sent_in(reply: Mapping[str, Any]) -> list[Sent]:
    try:
        if "messages" not in reply and "errors" in reply:
            raise BadAnswer(f"it refuses the request: {quoted(str(reply['errors']))}")
        return wire.opened(reply, "to")
    except InputError as error:
        raise BadAnswer(f"in its answer, {error}") from error


class Remote(BaseModelComponent[Any]):
    """What it receives waits for its next turn, and goes with the request for that."""

    def __init__(self, setup: Setup[Any], exchange: Exchange) -> None:
        super().__init__(setup)
        self._exchange, self._inbox = exchange, list[Sent]()

    def _ask(self, turn: Turn | None, now: int) -> list[Sent]:
        request, self._inbox = request_of(self.setup, now, turn, self._inbox, first=turn is None), []
        return sent_in(json_object(self._exchange(json.dumps(request).encode())))

    def receive(self, sender: str, message: m.Message) -> None:
        self._inbox.append((sender, message))
        if isinstance(message, m.Initialize) and self._ask(None, self.setup.start):
            raise BadAnswer("it sends messages in answer to its setup, before its first turn")

    def act(self, turn: Turn, now: int) -> Iterable[Sent]:
        return self._ask(turn, now)


class Guarded(BaseModelComponent[Any]):
    """A message that breaks a rule is a finding, and is not delivered."""

    def __init__(self, setup: Setup[Any], make: Maker, cap: float, report: Callable[[Finding], None]) -> None:
        super().__init__(setup)
        self._conduct, self._report, self._now = Conduct(setup, cap), report, setup.start
        self._inner: Component = self._tried(lambda: make(setup))

    def _tried(self, work: Callable[[], Any]) -> Any:
        try:
            return work()
        except (Exception, SystemExit) as error:  # the user's own code runs here
            if isinstance(error, Unreachable) and not hasattr(self, "timestep"):
                raise
            raise Failed(
                f"{self.name} at {self._now}",
                str(error) if isinstance(error, GridproofError) else f"it raised {error!r}",
            ) from error

    def _copied(self, message: m.Message) -> Any:
        """Through JSON, which checks it, and keeps the user's code from changing what others hold."""
        if type(message) not in m.OPERATIONS:
            raise BadAnswer(f"it sends {quoted(message)}, which is no message of the model")
        return (
            message
            if isinstance(self._inner, Remote)
            else wire.typed(type(message), wire.plain(message), f"its {m.OPERATIONS[type(message)]}")
        )

    def receive(self, sender: str, message: m.Message) -> None:
        self._conduct.heard(sender, message)
        self._tried(lambda: self._inner.receive(sender, self._copied(message)))
        if isinstance(message, m.Initialize):
            self.timestep = message.timestep

    def act(self, turn: Turn, now: int) -> Iterable[Sent]:
        self._now = now
        sent = self._tried(lambda: [(to, self._copied(each)) for to, each in self._inner.act(turn, now) or ()])
        fit, findings = self._conduct.judge(turn, now, sent)
        for each in findings:
            self._report(each)
        return fit

    def close(self) -> None:
        self._tried(self._inner.close)
