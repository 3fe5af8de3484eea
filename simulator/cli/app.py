"""The list of commands."""

from typing import Annotated

import typer

from simulator.cli.agent import agent
from simulator.cli.backtest import backtest
from simulator.cli.calibrate import calibrate
from simulator.cli.compare import compare
from simulator.cli.inspect import inspect
from simulator.cli.live import live
from simulator.cli.plan import plan
from simulator.cli.report import report
from simulator.cli.run import run
from simulator.cli.scenarios import scenarios
from simulator.cli.shell import command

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
