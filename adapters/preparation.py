"""Sets up a run from flags and gridproof.toml, the same way for the command line and for pytest."""

import math
import sys
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gridproof.adapters.operators import operator_from
from gridproof.adapters.spelling import printable
from gridproof.adapters.targets import configured_target, parse_target
from gridproof.core.bench import DEFAULT_TIMEOUT, Bench, new_seed
from gridproof.core.errors import UsageError
from gridproof.core.finding import Json
from gridproof.core.masking import Masker
from gridproof.core.operator import NoOperator, Operator
from gridproof.core.suite import Suite
from gridproof.core.target import Listen
from gridproof.inputs.config import read_config


@dataclass(frozen=True, kw_only=True)
class Flags:
    """What was asked for outright. It wins over gridproof.toml."""

    target: str | None = None
    listen: str | None = None
    config: Path | None = None
    seed: int | None = None
    timeout: float | None = None
    operator: str | None = None
    options: Sequence[str] = ()
    baseline: Path | None = None
    strict: bool = False


@dataclass(frozen=True)
class Setup:
    bench: Bench
    baseline: Path | None
    strict: bool


def parse_option(text: str) -> tuple[str, Json]:
    name, equals, value = text.partition("=")
    if not equals:
        raise UsageError(f"write --option as NAME=VALUE, not {text!r}")
    try:
        return name.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return name.strip(), value.strip()


def _announce(text: str) -> None:
    """A suite may quote its target."""
    print(printable(text), file=sys.stderr, flush=True)


def set_up(suite: Suite[Any], flags: Flags) -> Setup:
    config, folder = read_config(flags.config)
    named = config.targets.get(flags.target or "")
    listen = named.listen if named and flags.listen is None and (suite.listens or suite.also_listens) else flags.listen
    if (suite.listens or suite.also_listens) and listen is None:
        raise UsageError(f"{suite.name} tests a client, so it needs --listen HOST:PORT")
    is_aimed = bool(named.places) if named else flags.target is not None
    if not suite.listens and (not is_aimed or (listen is not None and not suite.also_listens)):
        kinds = "a URL, a port, a command or a name in gridproof.toml"
        raise UsageError(f"{suite.name} needs --target ({kinds})" + ", and no --listen" * (not suite.also_listens))
    if flags.timeout is not None and not 0 < flags.timeout < math.inf:
        raise UsageError("the timeout must be a number of seconds above 0")
    if named:
        target = configured_target(named, folder) if named.places else None
    else:
        target = parse_target(flags.target, config.targets, files=suite.reads_files) if flags.target else None
    timeout = flags.timeout or (named and named.timeout) or config.run.timeout or DEFAULT_TIMEOUT
    operator: Operator = NoOperator()
    if flags.operator:
        operator = operator_from(flags.operator, Path(), timeout)
    elif named and named.operator:
        operator = operator_from(named.operator, folder, timeout)
    given = [
        ("--target", flags.target),
        ("--listen", flags.listen),
        ("--config", flags.config),
        ("--timeout", flags.timeout),
        ("--operator", flags.operator and Masker(_secrets_of(flags.operator)).text(flags.operator)),
        *(("--option", each) for each in flags.options),
    ]
    bench = Bench(
        target=target,
        listen=Listen.parse(listen) if listen is not None else None,
        seed=next(seed for seed in (flags.seed, config.run.seed, new_seed()) if seed is not None),
        timeout=timeout,
        options=config.suites.get(suite.name, {})
        | (named.options if named else {})
        | dict(map(parse_option, flags.options)),
        operator=operator,
        announce=_announce,
        arguments=tuple(word for flag, value in given if value is not None for word in (flag, str(value))),
    )
    configured_baseline = config.run.baseline and folder / config.run.baseline
    return Setup(bench, flags.baseline or configured_baseline, flags.strict or config.run.strict)


def _secrets_of(operator: str) -> tuple[str, ...]:
    return parse_target(operator).secrets if "://" in operator else ()
