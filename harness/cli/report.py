"""`gridproof report`, and its commands for evidence that can be handed on and verified."""

import os
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from gridproof.cli import report_compare
from gridproof.cli.options import ConfigFile, HtmlFile, JsonFile, JunitFile
from gridproof.core.errors import UsageError

app = typer.Typer(
    no_args_is_help=True, rich_markup_mode=None, help="Compare results, sign them as evidence, and verify it."
)
app.command()(report_compare.compare)
app.command()(report_compare.matrix)
_PASSWORD = "GRIDPROOF_KEY_PASSWORD"


@app.command()
def keygen(
    output: Annotated[Path, Option("-o", "--output", metavar="NAME", help="It writes NAME.key and NAME.pub.")] = Path(
        "lab"
    ),
) -> None:
    """Make a laboratory's pair of keys. GRIDPROOF_KEY_PASSWORD, if it is set, protects the private one."""
    from cryptography.hazmat.primitives import serialization as s
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

    from gridproof.core.files import check_outputs, replacing
    from gridproof.reports.evidence import fingerprint
    from gridproof.reports.terminal import Terminal

    private, public = (Path(f"{str(output).removesuffix('.key')}.{each}") for each in ("key", "pub"))
    if taken := next((each for each in (private, public) if each.exists()), None):
        raise UsageError(f"{taken} exists, and evidence may rest on it; give another name with -o")
    check_outputs([private, public])
    key, password = Ed25519PrivateKey.generate(), os.environ.get(_PASSWORD)
    with replacing(private) as file:
        Path(file.name).chmod(0o600)
        file.write(
            key.private_bytes(
                s.Encoding.PEM,
                s.PrivateFormat.PKCS8,
                s.BestAvailableEncryption(password.encode()) if password else s.NoEncryption(),
            )
        )
    with replacing(public) as file:
        file.write(key.public_key().public_bytes(s.Encoding.PEM, s.PublicFormat.SubjectPublicKeyInfo))
    Terminal().say(
        f"Wrote {private}, to keep secret, and {public}, to give out. Its fingerprint is "
        f"{fingerprint(key.public_key())}"
    )


@app.command()
def bundle(
    results: Annotated[list[Path], Argument(metavar="RESULT...", help="Each from --json of a run.")],
    key: Annotated[Path, Option(metavar="FILE", help="The laboratory's private key, in PEM.")],
    output: Annotated[Path, Option("-o", "--output", metavar="FILE", help="A zip archive.")] = Path("evidence.zip"),
    lab: Annotated[str, Option(metavar="NAME", help="Who tested.")] = "",
    customer: Annotated[str, Option(metavar="NAME", help="For whom.")] = "",
    remark: Annotated[str, Option(metavar="TEXT", help="Such as the order number, or the conditions.")] = "",
    config: ConfigFile = None,
    attach: Annotated[list[Path] | None, Option(metavar="FILE", help="Such as a calibration certificate.")] = None,
    html: Annotated[
        Path | None, Option("--html", metavar="FILE", help="Also write the test report beside it, to print.")
    ] = None,
) -> None:
    """Make a signed evidence file of results, with a test report to print."""
    from gridproof.core.errors import counted
    from gridproof.core.files import check_outputs, replacing
    from gridproof.inputs.config import DEFAULT_FILE
    from gridproof.reports import bundling, evidence
    from gridproof.reports.terminal import Terminal

    private, attached = evidence.read_private_key(key, os.environ.get(_PASSWORD)), attach or []
    configuration = [config] if config else [DEFAULT_FILE] * DEFAULT_FILE.is_file()
    configuration += bundling.profiles_of(results)
    check_outputs(filter(None, [output, html]), [*results, key, *attached, *configuration])
    people = {name: each for name, each in (("laboratory", lab), ("customer", customer), ("remark", remark)) if each}
    files, about = bundling.contents(
        results, configuration, attached, people, evidence.fingerprint(private.public_key())
    )
    if secret := next((name for name, each in files.items() if b"PRIVATE KEY-----" in each), None):
        raise UsageError(f"{secret} holds a private key, which must not be handed on")
    for path, data in ((output, evidence.sealed(files, about, private)), (html, files["report.html"])):
        if path:
            with replacing(path) as file:
                file.write(data)
    Terminal(stderr=True).say(
        f"Wrote {output}: {counted(len(results), 'result')}, and report.html to print" + f". Wrote {html}" * bool(html)
    )


@app.command()
def verify(
    file: Annotated[Path, Argument(metavar="EVIDENCE")],
    key: Annotated[
        Path, Option(metavar="FILE", help="The laboratory's public key or certificate, from a source that you trust.")
    ],
    json: JsonFile = None,
    junit: JunitFile = None,
    html: HtmlFile = None,
) -> None:
    """Check that an evidence file is exactly as the holder of a key signed it."""
    from gridproof.cli.outputs import Outputs
    from gridproof.core.finding import Finding
    from gridproof.core.requirement import Requirement
    from gridproof.core.result import CaseResult, RunResult
    from gridproof.reports import evidence

    outputs, public = Outputs(json, junit, html, inputs=[file, key]), evidence.read_public_key(key)
    found, rule = (
        evidence.examine(file, public),
        Requirement("gridproof", "intact", "The evidence is as the holder of the key signed it."),
    )
    case = CaseResult.judged("signature", rule.text, [rule], (Finding(rule, each) for each in found.changes))
    terminal, result = outputs.terminal, RunResult("verify", str(file), (case,))
    if found.is_signed:
        said = found.manifest
        terminal.say(
            f"Intact. Signed by {said.get('laboratory', 'the holder')} at {said['created']}, with the key "
            f"{said['key']}",
            "pass",
        )
        rows = [
            (
                e["suite"],
                " ".join(e["device"].get(n, "") for n in ("maker", "model", "serial")).strip() or e["target"],
                e["outcome"],
            )
            for e in said["runs"]
        ]
        terminal.table(("suite", "device", "outcome"), rows)
    else:
        terminal.say(f"NOT VERIFIED: {'; '.join(found.changes)}", "fail")
    outputs.write(result)
    raise typer.Exit(result.exit_status)
