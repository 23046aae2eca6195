"""`gridproof generate mv`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from gridproof.cli.options import Seed


def mv(
    output: Annotated[Path, Option("-o", "--output", metavar="FOLDER")],
    seed: Seed = None,
    buildings: Annotated[int | None, Option(metavar="N", min=1, max=1000, help="A portfolio of that many.")] = None,
) -> None:
    """A building with known savings: its load, weather and tariff, and a daily job."""
    from gridproof.core.bench import new_seed
    from gridproof.core.files import check_outputs, write_text
    from gridproof.fixtures.mv.sample import portfolio_files, sample_files
    from gridproof.reports.terminal import Terminal

    seed = new_seed() if seed is None else seed
    files = dict(portfolio_files(seed, buildings)) if buildings else sample_files(seed)
    check_outputs(output / name for name in files)
    for name, text in files.items():
        write_text(output / name, text)
    what = "portfolio.toml and a folder for each of its buildings" if buildings else ", ".join(files)
    Terminal(stderr=True).say(f"Wrote {what} to {output}, with seed {seed}")
