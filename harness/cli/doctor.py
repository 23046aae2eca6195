"""`gridproof doctor`."""

from collections.abc import AsyncIterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from gridproof.cli.options import ConfigFile, JsonFile, suite_names
from gridproof.core.errors import UsageError
from gridproof.core.verdict import ExitStatus

if TYPE_CHECKING:
    from ssl import SSLContext

    from gridproof.adapters.diagnosis import Step
    from gridproof.core.target import Target

_EXTRAS = {"dask": "distributed", "gridappsd": "gridappsd", "helics": "helics", "parquet": "pyarrow", "sep2": "py20305"}


def _tls(target: "Target", suite: str, pki: Path | None) -> "SSLContext":
    """As that suite would connect."""
    from gridproof.adapters.http_client import tls_context
    from gridproof.adapters.openadr2 import tls as openadr
    from gridproof.adapters.sep2 import tls as sep2
    from gridproof.standards.openadr2.catalogue import Party

    if suite.startswith("sep2") and (credentials := sep2.Credentials.for_target(target, pki, None)):
        return credentials.context(server=False, ciphers=sep2.ANY_CIPHER, wary=False)
    if suite.startswith("openadr2") and pki:
        return openadr.Credentials.of(pki, Party.VEN).context(server=False, ciphers=openadr.ANY_CIPHER)
    return tls_context(target.tls)


async def _steps(
    name: str, suite: str, config: Path | None, options: list[str], timeout: float
) -> AsyncIterator["Step"]:
    from gridproof.adapters import diagnosis
    from gridproof.adapters.meters.address import LINE_SCHEMES, Address
    from gridproof.adapters.preparation import parse_option
    from gridproof.adapters.targets import configured_target, parse_target
    from gridproof.core.masking import Masker
    from gridproof.core.target import Listen
    from gridproof.inputs.config import read_config

    settings, folder = read_config(config)
    if (named := settings.targets.get(name)) and named.listen:
        yield diagnosis.of_listening(Listen.parse(named.listen))
    given = settings.suites.get(suite, {}) | (named.options if named else {}) | dict(map(parse_option, options))
    pki = Path(str(given["pki"])) if "pki" in given else None
    own = ("ca", "client", "server", "ven-ecc", "vtn-ecc")
    for each in (path for stem in own if pki and (path := pki / f"{stem}.pem").exists()):
        yield diagnosis.of_certificate(each)
    if named and not named.places:
        return
    target = configured_target(named, folder) if named else parse_target(name, settings.targets, files=True)
    for each in filter(None, (target.tls.ca_file, target.tls.cert_file)):
        yield diagnosis.of_certificate(each)
    if target.scheme in ("command", "file"):
        yield diagnosis.of_local(target)
        return
    if target.scheme in LINE_SCHEMES:
        address = Address.of(target)
        steps = diagnosis.of_line(address, timeout, is_read=bool(address.settings.meter) and suite != "dcm")
    elif target.scheme in ("http", "https"):
        steps = diagnosis.of_server(target, _tls(target, suite, pki) if target.scheme == "https" else None, timeout)
    else:
        raise UsageError(f"doctor has no checks for {target.scheme} targets")
    async for step in steps:
        yield step._replace(seen=Masker(target.secrets).text(step.seen))


def doctor(
    target: Annotated[str | None, Argument(metavar="[TARGET]", help="Default: all those of gridproof.toml.")] = None,
    suite: Annotated[
        str | None, Option("--suite", metavar="SUITE", help="Use its TLS and its options.", autocompletion=suite_names)
    ] = None,
    config: ConfigFile = None,
    option: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="Such as pki=DIR.")] = None,
    timeout: Annotated[float, Option(metavar="SECONDS", min=0.1, help="The wait for one answer.")] = 5,
    json: JsonFile = None,
) -> None:
    """Check that a target can be reached, and say what to change. The exit status is 3 if it cannot."""
    from importlib.util import find_spec

    from gridproof.adapters.diagnosis import Step
    from gridproof.cli.run_fleet import label_of
    from gridproof.cli.stopping import run_until_stopped
    from gridproof.core import registry
    from gridproof.core.files import STANDARD_OUTPUT, check_outputs, write_text
    from gridproof.inputs.config import read_config
    from gridproof.reports.result_json import json_text
    from gridproof.reports.terminal import Terminal

    check_outputs(filter(None, [json]), filter(None, [config]))
    if suite:
        registry.pick("suite", suite, dict.fromkeys(registry.names("suite")))
    terminal, found = Terminal(stderr=json == STANDARD_OUTPUT), dict[str, list[Step]]()

    async def examine(name: str, steps: list[Step]) -> None:
        try:
            async for each in _steps(name, suite or "", config, option or [], timeout):
                steps.append(each)
        except UsageError as error:
            steps.append(Step("settings", str(error), "mend that in gridproof.toml, or in the flags", True))

    for name in [target] if target else list(read_config(config)[0].targets):
        terminal.say(label_of(name), "strong")
        run_until_stopped(examine(name, steps := found.setdefault(label_of(name), [])))
        for each in steps:
            style = "fail" if each.stops else "warn" if each.advice else "pass"
            terminal.say(f"  {'ok' if style == 'pass' else style:<5}{each.what:<12}{each.seen}", style)
            if each.advice:
                terminal.say(f"{'':19}→ {each.advice}")
    if not target:
        lacking = [name for name, module in _EXTRAS.items() if not find_spec(module)]
        terminal.say(
            "No target is configured here; gridproof init SUITE writes one. " * (not found)
            + f"Extras that are not installed: {', '.join(lacking) or 'none'}."
        )
    if json:
        write_text(
            json,
            json_text({"format": 1, "targets": {name: [e._asdict() for e in each] for name, each in found.items()}}),
        )
    raise typer.Exit(
        ExitStatus.NO_VERDICT if any(each.stops for steps in found.values() for each in steps) else ExitStatus.OK
    )
