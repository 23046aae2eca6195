"""`gridproof generate`: one subcommand for each kind of data."""

import typer

from gridproof.cli import (
    generate_auction,
    generate_facility,
    generate_fsgim,
    generate_grid,
    generate_mv,
    generate_openadr2,
    generate_sep2,
    generate_usage,
)

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Write reference data, or the input for it.")
app.command("fsgim")(generate_fsgim.reference)
app.command("fsgim-template")(generate_facility.template)
app.command("fsgim-facility")(generate_facility.facility)
app.command("usage")(generate_usage.usage)
app.command("openadr2")(generate_openadr2.openadr2)
app.command("sep2")(generate_sep2.sep2)
app.command("mv")(generate_mv.mv)
app.command("feeder")(generate_grid.feeder)
app.command("services")(generate_grid.services)
app.command("scenario")(generate_grid.scenario)
app.command("auction")(generate_auction.auction)
