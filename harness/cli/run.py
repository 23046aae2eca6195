"""`gridproof run`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from gridproof.cli.fleet import Fleet, Results, Resume, Scheduler, Workers
from gridproof.cli.options import ConfigFile, HtmlFile, JsonFile, JunitFile, Seed, Strict, SuiteName
from gridproof.core.errors import UsageError


def run(
    suite: SuiteName,
    target: Annotated[
        str | None, Option("--target", metavar="TARGET", help="A URL, a command, or a name from gridproof.toml.")
    ] = None,
    listen: Annotated[
        str | None, Option(metavar="HOST:PORT", help="Where to listen, if the target is a client.")
    ] = None,
    keyword: Annotated[
        str, Option("-k", metavar="WORDS", help="Only these cases, such as 'demand and not meter'.")
    ] = "",
    seed: Seed = None,
    config: ConfigFile = None,
    timeout: Annotated[float | None, Option(metavar="SECONDS", help="The wait for one answer. Default: 10.")] = None,
    operator: Annotated[str | None, Option(metavar="WHO", help="prompt, a URL, or FILE.py:NAME.")] = None,
    option: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="One of the suite's options, such as profile=cmu.")
    ] = None,
    baseline: Annotated[Path | None, Option(metavar="FILE", help="Cases that are expected to fail.")] = None,
    write_baseline: Annotated[
        Path | None, Option(metavar="FILE", help="Record this run's failures there as expected.")
    ] = None,
    strict: Strict = False,
    json: JsonFile = None,
    junit: JunitFile = None,
    html: HtmlFile = None,
    targets: Annotated[
        Path | None, Option(metavar="FILE", help="Many, in parallel: one on each line, or all those of a .toml file.")
    ] = None,
    output: Results = None,
    resume: Resume = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Run a suite against a target, or a file of them."""
    from dataclasses import replace

    from gridproof.adapters.preparation import Flags, set_up
    from gridproof.cli.outputs import Outputs
    from gridproof.cli.stopping import run_until_stopped
    from gridproof.core import registry
    from gridproof.core.files import check_outputs, write_text
    from gridproof.core.runner import run_suite
    from gridproof.inputs.baseline import Baseline

    chosen = registry.load("suite", suite)
    flags = Flags(
        target=target,
        listen=listen,
        config=config,
        seed=seed,
        timeout=timeout,
        operator=operator,
        options=option or (),
        baseline=baseline,
        strict=strict,
    )
    if targets:
        from gridproof.cli.run_fleet import run_fleet
        from gridproof.inputs.config import read_config

        if target or write_baseline:
            raise UsageError("--targets goes with neither --target nor --write-baseline")
        outputs = Outputs(json, junit, html, inputs=filter(None, [config, baseline, targets]))
        settings, folder = read_config(targets if targets.suffix.lower() == ".toml" else config)
        source = baseline or (settings.run.baseline and folder / settings.run.baseline)
        expected, fleet = (
            Baseline.read(source) if source else Baseline(),
            Fleet(output, scheduler, workers, resume=resume),
        )
        parts = run_fleet(suite, targets, flags, keyword, fleet, outputs.terminal)
        outputs.finish_fleet(
            suite, str(targets), {n: expected.apply(e) for n, e in parts.items()}, strict=strict or settings.run.strict
        )
    if output or resume or workers or scheduler:
        raise UsageError("-o, --resume, --workers and --scheduler go with --targets")
    setup = set_up(chosen, flags)
    outputs = Outputs(json, junit, html, inputs=filter(None, [config, setup.baseline, write_baseline]))
    check_outputs(filter(None, [write_baseline]))
    source = write_baseline or setup.baseline
    expected = Baseline.read(source) if source and (source.exists() or not write_baseline) else Baseline()
    for id in expected.expected.get(suite, {}).keys() - {case.id for case in chosen.cases}:
        outputs.terminal.say(f"warning: {source} lists {id}, which is not a case of {suite}", "warn")

    outputs.terminal.say(f"{suite} against {setup.bench.label}, seed {setup.bench.seed}", "strong")
    result = run_until_stopped(run_suite(chosen, setup.bench, keyword, outputs.terminal.progress))
    result = replace(result, strict=setup.strict)
    if write_baseline and not result.no_verdict:
        expected = expected.updated(result)
        write_text(write_baseline, expected.as_toml())
        outputs.terminal.say(f"Wrote {write_baseline}")
    outputs.finish(expected.apply(result))
