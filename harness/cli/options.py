"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def suite_names() -> list[str]:
    from gridproof.core import registry

    return registry.names("suite")


SuiteName = Annotated[str, Argument(metavar="SUITE", help="One that gridproof list shows.", autocompletion=suite_names)]
JsonFile = Annotated[
    Path | None, Option("--json", metavar="FILE", help="Write the result as JSON; - is standard output.")
]
JunitFile = Annotated[Path | None, Option("--junit", metavar="FILE", help="Write the result as JUnit XML.")]
HtmlFile = Annotated[Path | None, Option("--html", metavar="FILE", help="Write a self-contained HTML report.")]
Strict = Annotated[bool, Option("--strict", help="Count warnings and inconclusive cases as failures.")]
Seed = Annotated[int | None, Option("--seed", metavar="N", help="Seeds every name and value. Default: a new one.")]
Encoding = Annotated[
    str | None, Option("--encoding", metavar="NAME", help="Of text files that are not Unicode, such as cp1252.")
]
ConfigFile = Annotated[Path | None, Option("--config", metavar="FILE", help="Default: gridproof.toml, if it is here.")]
