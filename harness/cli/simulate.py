"""`gridproof simulate`: one subcommand for each experiment."""

import typer

from gridproof.cli import simulate_grid, simulate_transactive

app = typer.Typer(
    no_args_is_help=True, rich_markup_mode=None, help="Run a feeder, or a transactive experiment, through time."
)
app.command("grid")(simulate_grid.grid)
app.command("transactive")(simulate_transactive.transactive)
app.command("federate")(simulate_transactive.federate)
