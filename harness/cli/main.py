"""The `gridproof` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import gc
import io
import sys
import traceback
from typing import Annotated

import typer

from gridproof import __version__
from gridproof.cli import (
    convert,
    demo,
    diff,
    doctor,
    gateway,
    generate,
    init,
    listing,
    meter,
    mv,
    pki,
    query,
    report,
    run,
    selftest,
    serve,
    simulate,
    usage,
    validate,
)
from gridproof.cli.complaints import complain
from gridproof.core.errors import GridproofError, UsageError
from gridproof.core.verdict import ExitStatus

app = typer.Typer(
    add_completion=True,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    epilog="Exit status: 0 nothing failed, 1 does not conform, 2 bad usage or unreadable input, 3 no verdict.",
)
app.command("demo")(demo.demo)
app.command("init")(init.init)
app.command("doctor")(doctor.doctor)
app.command("list")(listing.list_suites)
app.command("run")(run.run)
app.command("selftest")(selftest.selftest)
app.command("serve")(serve.serve)
app.add_typer(generate.app, name="generate")
app.command("validate")(validate.validate)
app.command("diff")(diff.diff)
app.command("convert")(convert.convert)
app.add_typer(usage.app, name="usage")
app.add_typer(meter.app, name="meter")
app.add_typer(mv.app, name="mv")
app.add_typer(simulate.app, name="simulate")
app.add_typer(gateway.app, name="gateway")
app.add_typer(report.app, name="report")
app.command("pki")(pki.pki)
app.command("query")(query.query)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gridproof {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Conformance tests for smart-grid standards. Start with: gridproof demo"""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console's code page may lack ± or a vendor's letters
            stream.reconfigure(errors="replace")
    gc.set_threshold(100_000)  # the default spends a fifth of the time of a large file on looking for cycles
    try:
        app(prog_name="gridproof")
    except GridproofError as error:
        complain(error)
        sys.exit(ExitStatus.BAD_USAGE if isinstance(error, UsageError) else ExitStatus.NO_VERDICT)
    except Exception:  # Python's own status, 1, would blame the target
        traceback.print_exc()
        print("error: gridproof itself failed, so there is no verdict", file=sys.stderr)
        sys.exit(ExitStatus.NO_VERDICT)
