"""`gridproof gateway`."""

from contextlib import AbstractContextManager, AsyncExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from gridproof.cli import gateway_tap
from gridproof.core.errors import UsageError, counted
from gridproof.core.verdict import ExitStatus

if TYPE_CHECKING:
    from gridproof.gateway.store import Store

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Translate between the standards, or watch the traffic of two systems.",
)
ConfigFile = Annotated[Path, Argument(metavar="[CONFIG]", help="The gateway's configuration.")]
_USUAL = Path("gateway.toml")


@app.command()
def run(config: ConfigFile = _USUAL) -> None:
    """Run a gateway until it is stopped. It prints its addresses, and logs to standard error."""
    import asyncio

    from gridproof.cli.stopping import run_until_stopped
    from gridproof.core.clock import RealClock
    from gridproof.gateway.config import read_config
    from gridproof.gateway.logs import log_to_standard_error, tell
    from gridproof.gateway.monitor import monitoring
    from gridproof.gateway.service import running
    from gridproof.reports.gateway import status_html

    given = read_config(config)

    async def serve() -> None:
        with suppress(asyncio.CancelledError):
            async with running(given, config.parent, RealClock()) as hub, AsyncExitStack() as stack:
                addresses = {name: each.address for name, each in hub.faces.items()}
                if given.status:
                    addresses["(status)"] = await stack.enter_async_context(monitoring(hub, given.status, status_html))
                print(*(f"{name} {each}" for name, each in addresses.items()), sep="\n", flush=True)
                tell("started", addresses=addresses)
                await asyncio.Event().wait()
        tell("stopped")

    log_to_standard_error()
    run_until_stopped(serve())


@app.command()
def check(config: ConfigFile = _USUAL) -> None:
    """Validate a configuration, with its certificates and tokens, and show its routes."""
    from gridproof.core.clock import RealClock
    from gridproof.gateway.config import read_config
    from gridproof.gateway.monitor import guard_of
    from gridproof.gateway.service import offline
    from gridproof.reports.terminal import Terminal

    given = read_config(config)
    if given.status:
        guard_of(given.status, config.parent)
    if not (config.parent / given.store).absolute().parent.is_dir():
        raise UsageError(f"the folder of the store {given.store} is not there")
    with offline(given, config.parent, RealClock()) as hub:
        rows = [
            (f"{cargo}s", name, face.settings.kind, to.name, to.settings.kind)
            for name, face in hub.faces.items()
            for cargo in face.settings.gives
            for _, to in hub.routes.leading(name, cargo)
        ]
    (terminal := Terminal()).table(("what", "from", "kind", "to", "kind"), rows)
    terminal.say(f"{config} is sound. No address was tried.")


@app.command()
def translate(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="A message, and any that it refers to.")],
    to: Annotated[list[str] | None, Option(metavar="KIND", help="A kind of face, with its defaults.")] = None,
    config: Annotated[Path | None, Option(metavar="FILE", help="Follow these routes, in place of --to.")] = None,
    face: Annotated[str | None, Option("--from", metavar="FACE", help="Where several are of its kind.")] = None,
) -> None:
    """Show what a message would become, field by field. The exit status is 1 if it would be refused."""
    from gridproof.core.clock import RealClock
    from gridproof.gateway import offline as messages
    from gridproof.gateway.config import read_config
    from gridproof.gateway.service import offline
    from gridproof.reports.terminal import Terminal
    from gridproof.reports.wording import trace_lines

    if bool(to) == bool(config):
        raise UsageError("give either --to KIND or --config FILE")
    kind = messages.kind_for(read := list(map(messages.read_message, files)))
    given = read_config(config) if config else messages.plain_config(kind, to or ())
    names = [
        name for name, each in given.faces.items() if each.kind == kind and name == (face if config and face else name)
    ]
    if not names or (config and len(names) > 1):
        raise UsageError(
            f"this comes by a face of the kind {kind}; "
            + (f"say which with --from: {', '.join(names)}" if names else "there is no such")
        )
    with offline(given, config.parent if config else Path(), RealClock()) as hub:
        found, terminal = list(messages.translations(hub, names[0], read)), Terminal()
    if not found:
        raise UsageError("the message holds no event")
    for each in found:
        terminal.lines(trace_lines(each.trace))
        for name, text in each.shown.items():
            terminal.say(f"{name} sends:", "strong")
            for line in text.splitlines():
                terminal.say(f"  {line}")
    raise typer.Exit(ExitStatus.NONCONFORMING if any(each.is_refused for each in found) else ExitStatus.OK)


def _store(config: Path) -> AbstractContextManager["Store"]:
    from gridproof.gateway.config import read_config
    from gridproof.gateway.store import open_store

    if not (path := config.parent / read_config(config).store).is_file():
        raise UsageError(f"there is no store at {path}: this gateway has not run yet")
    return open_store(path)


@app.command()
def dead(
    config: ConfigFile = _USUAL,
    json: Annotated[bool, Option("--json", help="Print each whole, as a line of JSON.")] = False,
) -> None:
    """List the dead letters. The gateway may be running."""
    from json import dumps, loads

    from gridproof.gateway.tracing import moment
    from gridproof.reports.terminal import Terminal

    with _store(config) as store:
        letters = store.dead()
    for each in letters if json else ():
        facts = {"format": 1, "number": each.number, "face": each.face, "id": each.id, "why": each.trouble}
        print(dumps(facts | {each.cargo: loads(each.body)}))
    rows = [(str(e.number), moment(int(e.stored)), e.face, f"{e.cargo} {e.id}", e.trouble) for e in letters]
    if rows and not json:
        Terminal().table(("number", "stored", "for", "message", "why"), rows)
    elif not json:
        Terminal().say("There are no dead letters.")


@app.command()
def replay(
    config: ConfigFile = _USUAL,
    number: Annotated[list[int] | None, Option(metavar="N", help="Only this one. Default: all.")] = None,
    discard: Annotated[bool, Option("--discard", help="Delete them instead.")] = False,
) -> None:
    """Put dead letters back in the queue. The gateway may be running."""
    import time

    with _store(config) as store:
        letters = [each for each in store.dead() if not number or each.number in number]
        if unknown := set(number or ()) - {each.number for each in letters}:
            raise UsageError(f"there is no dead letter {min(unknown)}")
        live = [each for each in letters if each.expires > time.time()]
        if discard:
            store.done(letters)
        else:
            store.revive((each.number for each in live), time.time())
    left = f"; {counted(len(letters) - len(live), 'expired event')} left" * (len(live) < len(letters) and not discard)
    done = counted(len(letters if discard else live), "dead letter")
    print(f"{done} {'discarded' if discard else 'queued again'}{left}")


@app.command()
def demo() -> None:
    """Shed a simulated water heater from a VTN, through a gateway, and verify the shed by its readings."""
    from gridproof.cli.stopping import run_until_stopped
    from gridproof.fixtures.gateway import shed_a_heater
    from gridproof.reports.terminal import Terminal
    from gridproof.reports.wording import trace_lines

    terminal = Terminal()
    is_verified = run_until_stopped(shed_a_heater(terminal.say, lambda trace: terminal.lines(trace_lines(trace, "  "))))
    raise typer.Exit(ExitStatus.OK if is_verified else ExitStatus.NO_VERDICT)


app.command()(gateway_tap.tap)
