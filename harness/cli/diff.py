"""`gridproof diff`."""

import time
from pathlib import Path
from typing import Annotated

from typer import Argument

from gridproof.cli.options import HtmlFile, JsonFile, JunitFile, Strict
from gridproof.cli.reading import Reading, reads_files


@reads_files
def diff(
    reference: Annotated[Path, Argument(metavar="REFERENCE", help="What is taken to be right.")],
    candidate: Annotated[Path, Argument(metavar="CANDIDATE", help="FSGIM results, usage, 2030.5 or grid services.")],
    options: Reading,
    strict: Strict = False,
    json: JsonFile = None,
    junit: JunitFile = None,
    html: HtmlFile = None,
) -> None:
    """Compare results with a reference, and explain differences."""
    from gridproof.cli.outputs import Outputs
    from gridproof.core.formats import detect
    from gridproof.core.result import RunResult

    outputs = Outputs(json, junit, html, inputs=[reference, candidate])
    started = time.time()
    kind = detect(reference, options)
    result = RunResult(
        suite=kind.name,
        target=str(candidate),
        cases=tuple(kind.diff(reference, candidate, options)),
        options={"reference": str(reference), "tolerance": options.tolerance.relative},
        strict=strict,
        started=started,
        seconds=time.time() - started,
    )
    outputs.terminal.verdicts(result)
    outputs.finish(result)
