"""`gridproof selftest`."""

from typing import Annotated

import typer

from gridproof.cli.options import HtmlFile, JsonFile, JunitFile, Seed, Strict, suite_names


def selftest(
    suite: Annotated[
        str | None, typer.Argument(metavar="[SUITE]", help="Default: every suite.", autocompletion=suite_names)
    ] = None,
    seed: Seed = None,
    strict: Strict = False,
    json: JsonFile = None,
    junit: JunitFile = None,
    html: HtmlFile = None,
) -> None:
    """Prove that each case passes a sound device and can fail."""
    from gridproof.cli.outputs import Outputs
    from gridproof.cli.stopping import run_until_stopped
    from gridproof.core import registry
    from gridproof.core.bench import new_seed
    from gridproof.core.result import combined
    from gridproof.core.selftest import selftest as test_suite
    from gridproof.reports.result_json import FORMAT

    outputs = Outputs(json, junit, html)
    seed = new_seed() if seed is None else seed
    suites = [registry.load("suite", name) for name in ([suite] if suite else registry.names("suite"))]
    tests = [run_until_stopped(test_suite(each, seed, outputs.terminal.status)) for each in suites]
    result = combined("selftest", "the reference devices", {test.sound.suite: test.as_result() for test in tests})
    counts = [test.counts for test in tests]
    outputs.terminal.table(list(counts[0]), [[str(count) for count in each.values()] for each in counts])
    outputs.terminal.findings(result)
    outputs.terminal.summary(result)
    outputs.write(result, {"format": FORMAT, "seed": seed, "suites": counts})
    raise typer.Exit(result.exit_status)
