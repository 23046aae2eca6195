"""`gridproof generate auction`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gridproof.cli.options import Encoding


def auction(
    bids: Annotated[
        Path, Argument(metavar="BIDS.json", help="price_cap, and buy and sell as lists of [price, quantity].")
    ],
    output: Annotated[Path, Option("-o", "--output", metavar="OUT.json", help="- is standard output.")],
    encoding: Encoding = None,
) -> None:
    """Clear a double auction as GridLAB-D does, with the awards and a trace."""
    from gridproof.core.files import STANDARD_OUTPUT, check_outputs, write_text
    from gridproof.inputs.documents import parse_json
    from gridproof.inputs.text import MEGABYTE, read_text
    from gridproof.reports.result_json import json_text, trace_document
    from gridproof.reports.terminal import Terminal
    from gridproof.standards.transactive.auction import DoubleAuction, explained
    from gridproof.standards.transactive.books import book_from, clearing_json

    check_outputs([output], [bids])
    book = book_from(parse_json(read_text(bids, encoding, 64 * MEGABYTE), str(bids)), str(bids))
    clearing = DoubleAuction().clear(book)
    write_text(output, json_text(clearing_json(clearing) | {"trace": trace_document(explained(book, clearing))}))
    if output != STANDARD_OUTPUT:
        Terminal().say(
            f"Wrote {output}: {clearing.quantity:.10g} at {clearing.price:.10g} ({clearing.type}); {clearing.why}"
        )
