"""The list of commands."""

from typing import Annotated

import typer

from latentalpha.cli.command import command
from latentalpha.cli.commands.agent import agent
from latentalpha.cli.commands.backtest import backtest
from latentalpha.cli.commands.calibrate import calibrate
from latentalpha.cli.commands.compare import compare
from latentalpha.cli.commands.inspect import inspect
from latentalpha.cli.commands.live import live
from latentalpha.cli.commands.plan import plan
from latentalpha.cli.commands.report import report
from latentalpha.cli.commands.run import run
from latentalpha.cli.commands.scenarios import scenarios

# Plain help, because rich's takes longer to import than all the rest.
app = typer.Typer(
    no_args_is_help=True, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False
)

for function in (run, plan, compare, inspect, calibrate, backtest, live, agent, report, scenarios):
    app.command()(command(function))


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(version("latentalpha"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Trade under hidden market regimes, and measure how far any agent is from optimal."""
