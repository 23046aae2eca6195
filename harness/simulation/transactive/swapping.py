"""Reaches the components that a scenario replaces: in Python, over HTTP, or as HELICS federates."""

import asyncio
from collections.abc import Iterator
from contextlib import AbstractContextManager, AsyncExitStack, ExitStack, contextmanager
from functools import partial
from pathlib import Path

from gridproof.adapters.federation import DEFAULT_CORE, Federation, federation
from gridproof.adapters.transport import open_transport
from gridproof.core.bench import Bench
from gridproof.core.errors import GridproofError, InputError, quoted
from gridproof.core.registry import did_you_mean
from gridproof.core.target import Listen
from gridproof.simulation.transactive.cast import cast
from gridproof.simulation.transactive.experiment import Swap
from gridproof.simulation.transactive.hosting import Maker
from gridproof.simulation.transactive.participants import Exchange, Remote
from gridproof.simulation.transactive.scenario import HelicsSettings, Replacement, Scenario
from gridproof.standards.transactive.case import Case
from gridproof.standards.transactive.components import BaseModelComponent


def component_class(name: str, folder: Path, place: str) -> Maker:
    from gridproof.adapters.operators import python_object  # it brings aiohttp, which most runs do without

    where, _, inside = name.rpartition(":")
    try:
        found = python_object(where, inside, folder)
    except (Exception, SystemExit) as error:  # the user's own code runs here
        raise InputError.at(
            place, f"cannot load {name}, which should be FILE.py:CLASS or MODULE:CLASS: {error!r}"
        ) from error
    if not (isinstance(found, type) and issubclass(found, BaseModelComponent)):
        raise InputError.at(place, f"{name} is not a subclass of one of the model's components")
    return found


@contextmanager
def _over_http(given: Replacement, timeout: float) -> Iterator[Exchange]:
    from gridproof.simulation.grid.contact import web_target

    bench, stack = Bench(target=web_target(given.url or "", given.token_env), timeout=timeout), AsyncExitStack()
    with asyncio.Runner() as runner:
        transport = runner.run(stack.enter_async_context(open_transport(bench)))

        def exchange(request: bytes) -> bytes:
            try:
                return runner.get_loop().run_until_complete(transport.exchange(request, "application/json"))
            except GridproofError as error:
                error.args = (bench.masker.text(str(error)),)
                raise

        try:
            yield exchange
        finally:
            runner.run(stack.aclose())


def _federated(scenario: Scenario, given: HelicsSettings) -> AbstractContextManager[Federation]:
    names = list(dict.fromkeys(each.federate for each in scenario.replace if each.federate))
    core, broker = given.core or DEFAULT_CORE, Listen.parse(given.broker)
    return federation(broker, names, own_broker=given.own_broker, core=core, wait=given.wait, timeout=scenario.timeout)


def _check(scenario: Scenario, case: Case, path: Path, *, market: bool) -> None:
    names, claimed = [each.name for each in cast(case, lambda _: None, market=market)], set[str]()
    for number, each in enumerate(scenario.replace):
        taken, place = (
            list(filter(Swap(each.component, BaseModelComponent).takes, names)),
            f"{path} replace[{number}].component",
        )
        if not taken:
            hint = (
                did_you_mean(each.component, names)
                or f"; some are: {', '.join(dict.fromkeys([*names[:4], *names[-2:]]))}"
            )
            raise InputError.at(place, f"no component is called {quoted(each.component)}{hint}")
        if not (free := set(taken) - claimed):
            raise InputError.at(place, "takes no component that an earlier replacement has not taken; put it first")
        claimed |= free
        if each.composite and not all(name.endswith("/hvac") for name in taken):
            raise InputError.at(place, "a composite takes the place of a house's hvac, such as */hvac")


@contextmanager
def swaps_of(scenario: Scenario, case: Case, path: Path, *, market: bool) -> Iterator[list[Swap]]:
    _check(scenario, case, path, market=market)
    with ExitStack() as stack:
        classes = {
            n: component_class(e.python, path.parent, f"{path} replace[{n}].python")
            for n, e in enumerate(scenario.replace)
            if e.python
        }
        federated = stack.enter_context(_federated(scenario, scenario.helics)) if scenario.helics else None
        swaps = []
        for number, each in enumerate(scenario.replace):
            if not (make := classes.get(number)):
                exchange = (
                    partial(federated.exchange, each.federate)
                    if federated and each.federate
                    else stack.enter_context(_over_http(each, scenario.timeout))
                )
                make = partial(Remote, exchange=exchange)
            swaps.append(Swap(each.component, make, each.composite))
        yield swaps
