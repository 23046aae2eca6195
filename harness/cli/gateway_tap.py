"""`gridproof gateway tap`."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Option

from gridproof.cli.options import HtmlFile, JsonFile, JunitFile, Strict


def tap(
    protocol: Annotated[
        str, Option(metavar="NAME", help="openadr2, openadr2-push, sep2, cta2045, modbus, p1, iec62056 or c1218.")
    ],
    target: Annotated[str, Option("--target", metavar="TARGET", help="The server's URL, or the device's serial port.")],
    output: Annotated[Path, Option("-o", "--output", metavar="FILE", help="The transcript, which must be new.")],
    listen: Annotated[
        str | None, Option(metavar="ADDRESS", help="HOST:PORT, or a serial port. Default: a free port, or a new pty.")
    ] = None,
    pki: Annotated[
        Path | None, Option(metavar="DIR", help="Certificates for both sides, as from gridproof pki.")
    ] = None,
    seconds: Annotated[
        float | None, Option(metavar="N", min=0, help="Stop after this long. Default: at Ctrl-C.")
    ] = None,
    strict: Strict = False,
    json: JsonFile = None,
    junit: JunitFile = None,
    html: HtmlFile = None,
) -> None:
    """Pass the traffic of two systems on unchanged, record it, and judge it by the passive rules."""
    import asyncio
    import sys
    import time

    from gridproof.cli.outputs import Outputs
    from gridproof.cli.stopping import run_until_stopped
    from gridproof.core.clock import RealClock
    from gridproof.core.files import STANDARD_OUTPUT
    from gridproof.core.registry import pick
    from gridproof.core.result import RunResult
    from gridproof.gateway.tap import records, tapping
    from gridproof.gateway.tap.recorder import recording
    from gridproof.reports.wording import headline

    protocol = pick("protocol", protocol, {each: each for each in (*records.OVER_HTTP, *records.ON_LINES)})
    outputs, started, clock = Outputs(json, junit, html, inputs=[output]), time.time(), RealClock()
    terminal = outputs.terminal

    async def listen_in() -> str:
        with suppress(asyncio.CancelledError):
            async with (
                tapping.over_http(protocol, listen, target, pki, recorder.hear, clock)
                if protocol in records.OVER_HTTP
                else tapping.on_lines(protocol, listen, target, recorder.hear, clock)
            ) as (address, work):
                recorder.begin()
                print(address, flush=True, file=sys.stderr if STANDARD_OUTPUT in (json, junit, html) else sys.stdout)
                await asyncio.wait([work], timeout=seconds)
                return str(work.exception() or "") if work.done() else ""
        return ""

    with recording(
        output, protocol, lambda each: terminal.say(f"{each.verdict} {headline(each)}", each.verdict)
    ) as recorder:
        broke = run_until_stopped(listen_in())
    cases, why = tuple(recorder.judge.cases()), broke or recorder.trouble
    label = target.partition("?")[0].rpartition("@")[2]
    result = RunResult(
        "tap", label, cases, incomplete=why, strict=strict, started=started, seconds=time.time() - started
    )
    terminal.say(f"Wrote {output}, with {recorder.judge.count:,} records")
    outputs.finish(result)
