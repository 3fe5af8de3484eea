import os
from typing import Annotated

from typer import Argument, Option

from latentalpha.cli import flags
from latentalpha.cli.command import Outcome
from market.support.errors import InputError


def agent(
    spec: Annotated[str, Argument(metavar="SPEC", help="A name, file.py:Class or module:Class.")],
    *,
    broker: Annotated[str, Option(metavar="URL", help="Where the market is.")],
    name: Annotated[str, Option("--name", metavar="NAME", help="The seat to take.")],
    run: Annotated[str | None, Option(metavar="ID", help="Which run, if several have that seat.")] = None,
    param: Annotated[list[str] | None, Option(metavar="KEY=VALUE", help="An argument for the agent.")] = None,
) -> Outcome:
    """Trade a live market from this process."""
    import msgspec

    from agents.loading import BUILT_IN, check_params, find_agent, make_agent
    from market.support.files.documents import FORMAT
    from market.venue.events import Account
    from simulator.blocking import wait_for
    from simulator.engine.slot import Failure, log_failure
    from simulator.live.client import Client, find_run
    from simulator.live.wire.address import Address
    from simulator.orphans import PARENT_VARIABLE, follow_parent
    from simulator.scenario.schema import check_agent_name

    if parent := os.environ.get(PARENT_VARIABLE):
        follow_parent(int(parent))
    address, params = Address.parse(broker), flags.parse_settings(param)
    check_agent_name(name)
    check_params(spec, params)
    if spec == "oracle" or (spec not in BUILT_IN and getattr(find_agent(spec), "wants_regime", False)):
        raise InputError(
            "the true regime never goes on the wire",
            "Let this agent play in the market's process.",
            file=spec,
        )

    async def play() -> Account | Failure:
        run_id, key = await find_run(address, name, run)
        every_row = spec not in BUILT_IN and bool(getattr(find_agent(spec), "wants_every_row", False))
        seat = (address, run_id, name, key)
        return await Client(lambda: make_agent(find_agent(spec), params), *seat, every_row=every_row).play()

    outcome = wait_for(play())
    summary = {"format": FORMAT, "name": name} | msgspec.to_builtins(outcome)
    if parent:  # the market reports for it
        return Outcome(summary, lambda: None)
    if isinstance(outcome, Failure):
        log_failure(name, outcome)
        return Outcome(summary, lambda: None, failed=True)
    return Outcome(
        summary,
        lambda: print(f"{name} ended with cash {outcome.cash:,.2f} and {outcome.inventory:,.6g} shares."),
    )
