"""`gridproof init`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from gridproof.cli.options import SuiteName
from gridproof.core.errors import UsageError
from gridproof.core.target import LOOPBACK, Listen, Target

if TYPE_CHECKING:
    from gridproof.core.device import Running
    from gridproof.core.suite import Suite

NAME, _DEVICE, _OURS = "mine", Listen(LOOPBACK, 8080), Listen(LOOPBACK, 8081)
_OF_HTTP = """# token_env = "MY_TOKEN"     # the environment variable that holds a bearer token
# ca_file = "ca.pem"         # who vouches for an https:// target
# cert_file = "client.pem"   # and key_file, where it wants a certificate of ours"""


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, default=str)


async def _started(suite: "Suite[Any]") -> "Running":
    """Its reference device shows what an address looks like, and which options go with it."""
    import socket
    from dataclasses import replace

    from gridproof.core.clock import RealClock

    with socket.create_server((LOOPBACK, 0)) as probe:
        listen = Listen(LOOPBACK, probe.getsockname()[1])
    async with suite.device.make().start(listen, RealClock()) as running:
        return replace(
            running, target=replace(running.target, address=running.target.address.replace(str(listen), str(_DEVICE)))
        )


def _lines(suite: "Suite[Any]", target: Target | None, text: str | None, running: "Running") -> Iterator[str]:
    from gridproof.core.operator import NoOperator

    yield from (f"# {suite.title}. Run it with: gridproof run {suite.name} --target {NAME}", "format = 1", "", "[run]")
    yield "timeout = 10                 # seconds for one answer"
    yield "# seed = 7                   # the same names and values in every run"
    yield from (
        '# baseline = "known.toml"    # failures that are expected, from --write-baseline',
        "",
        f"[targets.{NAME}]",
    )
    place = target or running.target
    if not suite.listens:
        yield f"{ {'command': 'command', 'file': 'file'}.get(place.scheme, 'url') } = {_quoted(text or place.address)}"
    if suite.listens or suite.also_listens:
        yield f'listen = "{_OURS}"    # where the target finds gridproof'
    if place.scheme in ("http", "https"):
        yield _OF_HTTP
    if not isinstance(running.operator, NoOperator):
        yield '# operator = "prompt"        # for the cases that need something done to the target, or seen on it'
    yield from ("", f"[suites.{suite.name}]", "# The suite's options go here; its page of the manual lists them.")
    # Those of the reference device are no guess at another's, and some allow writing.
    for name, value in running.options.items():
        is_kept = not target and not suite.listens and LOOPBACK not in str(value) and not isinstance(value, dict)
        yield f"{'' if is_kept else '# '}{name} = {_quoted(value)}"


def init(
    suite: SuiteName,
    target: Annotated[
        str | None,
        Option("--target", metavar="TARGET", help="A URL, a port or a command. Default: the reference device."),
    ] = None,
    output: Annotated[Path, Option("-o", "--output", metavar="FILE")] = Path("gridproof.toml"),
) -> None:
    """Write a gridproof.toml for a suite."""
    import shlex

    from gridproof.adapters.targets import parse_target
    from gridproof.cli.stopping import run_until_stopped
    from gridproof.core import registry
    from gridproof.core.device import AnswersOnce
    from gridproof.core.files import STANDARD_OUTPUT, write_text
    from gridproof.reports.terminal import Terminal

    chosen: Suite[Any] = registry.load("suite", suite)
    if output != STANDARD_OUTPUT and output.exists():
        raise UsageError(f"{output} exists, and is left as it is; -o - prints what would be written")
    if target and chosen.listens:
        raise UsageError(f"{suite} tests a client, which comes to gridproof, so it takes no --target")
    is_command = not target and isinstance(chosen.device.make(), AnswersOnce)
    text = f"gridproof serve {chosen.device.name} --stdio" if is_command else target
    parsed = (
        Target("command", text or "") if is_command else parse_target(text, files=chosen.reads_files) if text else None
    )
    if parsed and parsed.secrets:
        raise UsageError("the target holds a secret, which does not belong in a file; leave it out, and use token_env")
    write_text(output, "\n".join(_lines(chosen, parsed, text, run_until_stopped(_started(chosen)))) + "\n")
    terminal, flags = (
        Terminal(stderr=True),
        "" if output == Path("gridproof.toml") else f" --config {shlex.quote(str(output))}",
    )
    if output == STANDARD_OUTPUT:
        return
    terminal.say(
        f"Wrote {output}."
        + " Its target is the reference device, until you put your own there." * (not target and not chosen.listens)
    )
    if not text:
        terminal.say(
            f"  gridproof serve {chosen.device.name}"
            + f" --listen {_DEVICE}" * (not chosen.listens)
            + "    # a device to try it on, in another terminal"
        )
    terminal.say(f"  gridproof doctor {NAME} --suite {suite}{flags}")
    terminal.say(f"  gridproof run {suite} --target {NAME}{flags} --html report.html")
