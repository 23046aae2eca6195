"""`gridproof run --targets`."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from gridproof.adapters.jobs.job import Job, Outcome
from gridproof.adapters.preparation import Flags, set_up
from gridproof.adapters.targets import parse_target
from gridproof.cli.fleet import Fleet, stamp
from gridproof.cli.stopping import run_until_stopped
from gridproof.core import registry
from gridproof.core.bench import new_seed
from gridproof.core.errors import InputError, UsageError, counted, quoted
from gridproof.core.masking import Masker
from gridproof.core.result import RunResult
from gridproof.core.runner import run_suite
from gridproof.core.target import Listen
from gridproof.inputs.config import TargetSettings, read_config
from gridproof.inputs.text import read_settings, tidy
from gridproof.reports.result_in import result_from
from gridproof.reports.result_json import json_text, result_document
from gridproof.reports.terminal import Terminal
from gridproof.reports.wording import conclusion, tally

_LINE = re.compile(r"/dev/|COM\d|(socket|rfc2217)://|\S+\?(\S+&)?meter=", re.IGNORECASE)


def _work(suite: str, flags: Flags, keyword: str) -> str:
    setup = set_up(chosen := registry.load("suite", suite), flags)
    result = run_until_stopped(run_suite(chosen, setup.bench, keyword))
    return json_text(result_document(replace(result, strict=setup.strict)))


def label_of(target: str) -> str:
    """Without its secrets."""
    if "://" not in target:
        return target
    try:
        return Masker((parsed := parse_target(target)).secrets).text(parsed.address)
    except UsageError:
        return target.rpartition("@")[2].partition("?")[0]


def _cell(line: str) -> str:
    """A spreadsheet pads a column with separators, and quotes what has a space or a separator."""
    text = tidy(tidy(line).strip(",; \t"))
    return text[1:-1].replace('""', '"') if re.fullmatch(r'"(?:[^"]|"")*"', text) else text


def _listed(path: Path) -> Iterator[tuple[str, str]]:
    """A name for each, and what `--target` would be."""
    lines = [_cell(each) for each in read_settings(path).splitlines()]
    targets = [each for each in lines if each and not each.startswith("#")]
    if twice := [each for each, count in Counter(targets).items() if count > 1]:
        raise InputError.at(str(path), f"has the target {quoted(label_of(twice[0]))} twice")
    seen = Counter[str]()
    for each in targets:
        seen[label := label_of(each)] += 1
        yield label + f" ({seen[label]})" * (seen[label] > 1), each


def _job(name: str, suite: str, flags: Flags, named: TargetSettings | None, keyword: str) -> Job:
    if "prompt" in (flags.operator, named and named.operator):
        raise UsageError("a fleet cannot ask at the terminal; give an operator by URL or in Python")
    address, listen = (
        (named.url or "" if named else flags.target or ""),
        flags.listen or (named.listen if named else None),
    )
    port = (
        address.partition("?")[0] if _LINE.match(address) and not address.lower().startswith(("http", "tcp")) else None
    )
    fixed = Listen.parse(listen).port if listen else 0
    return Job(
        name,
        partial(_work, suite, flags, keyword),
        port,
        f"port {fixed}" if fixed else None,
        named.worker if named else None,
    )


def results_from(found: Mapping[str, "dict[str, Any] | Outcome"], suite: str) -> dict[str, RunResult]:
    return {
        name: RunResult(suite, name, (), incomplete=each.trouble, unreadable=each.is_bad_input)
        if isinstance(each, Outcome)
        else result_from(each, name)
        for name, each in found.items()
    }


def gist(document: dict[str, Any]) -> str:
    return f"{tally(result := result_from(document, ''))}. {conclusion(result)}"


def run_fleet(
    suite: str, path: Path, flags: Flags, keyword: str, fleet: Fleet, terminal: Terminal
) -> dict[str, RunResult]:
    """A TOML file is a gridproof.toml, and all its targets are run. Any other has a target on each line."""
    is_config = path.suffix.lower() == ".toml"
    if is_config and flags.config:
        raise UsageError(f"{path} is the configuration of this run, so --config has no place")
    flags = replace(flags, config=path) if is_config else flags
    config, folder = read_config(flags.config)
    if not (targets := [(each, each) for each in config.targets] if is_config else list(_listed(path))):
        raise InputError.at(str(path), "names no target")
    flags = replace(flags, seed=fleet.seed(config.run.seed if flags.seed is None else flags.seed, new_seed()))
    terminal.say(f"{suite} against {counted(len(targets), 'target')} of {path}, seed {flags.seed}", "strong")
    jobs = []
    for name, target in targets:
        named, own = config.targets.get(target), replace(flags, target=target)
        facts = (
            suite,
            own,
            keyword,
            named,
            config.run,
            config.suites.get(suite),
            stamp(folder / named.file if named and named.file else None),
        )
        jobs.append((_job(name, suite, own, named, keyword), facts))
    return results_from(fleet.run(jobs, terminal, gist), suite)
