"""The ``p2h`` command. The numerical packages are imported only by the commands that need them."""

import typer

from plants.cli.backtest import backtest
from plants.cli.batch import batch
from plants.cli.bid import bid
from plants.cli.control import control
from plants.cli.export import export
from plants.cli.fit import FitCommand, fit
from plants.cli.garbage import sparing_imports
from plants.cli.init import init
from plants.cli.process import own_process
from plants.cli.roll import roll
from plants.cli.schema import schema
from plants.cli.series import series
from plants.cli.solve import solve
from plants.cli.validate import validate
from plants.cli.verify import verify
from plants.cli.warm_up import warm_up

app = typer.Typer(
    help="Schedule a plant of electrolyzers. A replay of the physics verifies every schedule.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

for command in (solve, init, verify, series, roll, control, batch, validate, export, schema):
    app.command()(command)
app.command()(bid)
app.command()(backtest)
app.command(cls=FitCommand)(fit)
app.command()(warm_up)


def main() -> None:
    """Run the command as a process of its own."""
    with own_process(), sparing_imports():
        app(prog_name="p2h")
