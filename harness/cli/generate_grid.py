"""`gridproof generate feeder`, `services` and `scenario`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gridproof.cli.options import Seed
from gridproof.core.errors import UsageError

_File = Annotated[Path, Option("-o", "--output", metavar="FILE", help="- is standard output.")]


def _write(files: dict[Path, str], said: str, *inputs: Path) -> None:
    from gridproof.core.files import STANDARD_OUTPUT, check_outputs, write_text
    from gridproof.reports.terminal import Terminal

    check_outputs(files, inputs)
    for path, text in files.items():
        write_text(path, text)
    if STANDARD_OUTPUT not in files:
        Terminal().say(said)


def feeder(
    output: Annotated[Path, Option("-o", "--output", metavar="DIR", help="The folder to write.")],
    houses: Annotated[int | None, Option(min=1, metavar="N", help="Default: the IEEE 13-node feeder.")] = None,
    groups: Annotated[int | None, Option(min=1, metavar="N", help="Of houses. Default: 3, or one for 500.")] = None,
    seed: Annotated[int, Option(metavar="N", help="Of the houses' loads and lines.")] = 0,
) -> None:
    """Write a feeder with its DER-EMs, its topology, and a scenario that runs on it."""
    from gridproof.fixtures.grid.samples import feeder_files

    if str(output) == "-" or output.suffix.lower() == ".dss" or (groups and not houses):
        raise UsageError(
            "--groups takes --houses"
            if groups and not houses
            else "a feeder is several files, so -o must name a folder"
        )
    files = feeder_files(houses, groups, seed)
    said = f"Wrote {', '.join(files)} in {output}. To run it: gridproof simulate grid {output / 'scenario.toml'} -o out"
    _write({output / name: text for name, text in files.items()}, said)


def services(
    output: _File,
    manual: Annotated[
        Path | None, Argument(metavar="[MANUAL.xml]", help="Gives the OutputtoGSP.xml that a DERMS would get of it.")
    ] = None,
    start: Annotated[str, Option(metavar="TIME", help="Of the run that seeded services are for.")] = "1570041113",
    at: Annotated[str | None, Option(metavar="TIME", help="Only those posted by then.")] = None,
    form: Annotated[int | None, Option(metavar="2023|2024", help="Default: that of the input, else 2024.")] = None,
    seed: Seed = None,
) -> None:
    """Write a file of grid services: one of each kind, or the reference output for a manual file."""
    from gridproof.core.bench import new_seed
    from gridproof.core.errors import counted
    from gridproof.core.registry import pick
    from gridproof.fixtures.grid.samples import one_of_each
    from gridproof.inputs.sources import Source
    from gridproof.standards.grid.recordings import seconds_of
    from gridproof.standards.grid.service_files import read_services
    from gridproof.standards.grid.services import services_text

    try:
        first, last = seconds_of(start), seconds_of(at) if at else None
    except ValueError as error:
        raise UsageError(str(error)) from error
    file, seed = read_services(Source(manual)) if manual else None, new_seed() if seed is None else seed
    every = sorted(file.sound().values() if file else one_of_each(first, seed), key=lambda each: each.start_time or 0)
    posted = [each for each in every if last is None or (each.start_time or 0) <= last]
    form = pick("form", str(form or (file.form if file else 2024)), {"2023": 2023, "2024": 2024})
    said = f"Wrote {output} ({counted(len(posted), 'service')}{f', seed {seed}' * (not file)})"
    _write({output: services_text(posted, form)}, said, *filter(None, [manual]))


def scenario(
    config: Annotated[Path, Argument(metavar="Config.txt", help="GridAPPS-D's configuration, or its JSON form.")],
    output: _File,
) -> None:
    """Import Portland State's Config.txt as a scenario for simulate grid."""
    from gridproof.standards.grid.platform_config import read_platform_config, scenario_text

    said = f"Wrote {output}. Its comments say what was not carried over, and what to add."
    _write({output: scenario_text(read_platform_config(config), config.name)}, said, config)
