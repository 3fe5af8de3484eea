from functools import partial
from typing import Annotated, Any

from typer import Option

from latentalpha.cli import flags
from latentalpha.cli.command import Outcome
from market.support.errors import InputError
from simulator.options import RunOptions

_CLAIM_SECONDS = 5.0


@flags.takes(RunOptions, flags.Reading)
def live(
    scenario: flags.Scenario = "liquidation",
    *,
    broker: Annotated[
        str | None, Option(metavar="URL", help="mqtt://HOST:PORT or mqtts://. Else one is embedded.")
    ] = None,
    speed: Annotated[
        str | None, Option(metavar="X|max", help="Times real time, or lock-step. 60, or 1 with a feed.")
    ] = None,
    spawn_agents: Annotated[
        bool, Option("--spawn-agents", help="Start each agent as a remote process.")
    ] = False,
    remote: Annotated[
        list[str] | None, Option(metavar="NAME", help="Wait for an outside agent to take this seat.")
    ] = None,
    feed: Annotated[
        list[str] | None,
        Option(
            metavar="TOPIC",
            help="Trade the quotes that are published there. For several instruments, repeat NAME=TOPIC.",
        ),
    ] = None,
    timeout: Annotated[float, Option(metavar="SECONDS", help="How long an agent may owe an answer.")] = 10.0,
    wait: Annotated[
        float | None, Option(metavar="SECONDS", help="For outside agents to claim other seats.")
    ] = None,
    verbose: flags.Verbose = False,
    **shared: Any,
) -> Outcome:
    """Run the market as a service over MQTT."""
    from simulator.blocking import wait_for
    from simulator.live.options import LiveOptions, parse_feeds, parse_speed
    from simulator.live.wire.address import Address
    from simulator.live.wire.keys import record_folder
    from simulator.running.preparing import prepare
    from simulator.running.request import Request
    from simulator.scenario.quantities import ALL_DAY
    from simulator.scenario.unused import unused

    if feed and "data" in shared:
        raise InputError("--feed and --data both give prices", "Choose one.")
    feeds = parse_feeds(feed or [])
    no_files: Any = {name: [] for name in feeds} if len(feeds) > 1 else []
    request = Request.of(shared | {"scenario": scenario} | ({"data": no_files} if feed else {}))
    if feed and request.terms.shares:
        raise InputError(
            "a feed has no history to derive an order from", "Give the scenario that `plan` writes."
        )
    if feed and request.terms.seconds == ALL_DAY:
        raise InputError(
            "a feed does not say when its day ends", "Give a length, such as 6.5h.", place="--over"
        )
    options = LiveOptions(
        broker=None if broker is None else Address.parse(broker),
        speed=parse_speed(speed or ("1" if feed else "60")),
        spawn=spawn_agents,
        remote=tuple(remote or ()),
        feeds=feeds,
        timeout=timeout,
        wait=_CLAIM_SECONDS * bool(broker and not feed and not remote) if wait is None else wait,
    )
    warnings = unused({"--wait": wait}, ".*", "--spawn-agents takes the seats") if spawn_agents else {}
    if feed:
        given: dict[str, Any] = {"--day": request.day, "--window": request.window}
        given |= {"--seed": request.seed, "--path": request.path} if request.terms.flat else {}
        warnings |= unused(given, ".*", "a feed is traded as it comes")
    request = request._replace(out=request.out or record_folder(), warnings=warnings)
    if feed and request.terms.flat:
        from simulator.live.feed.flat import flat_feed_setup

        derive = partial(flat_feed_setup, request, options.remote)
        setup, ticks, folder = derive(), None, request.output_folder("feed")
    else:
        setup, ticks, folder = prepare(request, "feed" if feed else "live", options.remote)
        derive = None
    assert folder is not None
    from latentalpha.cli.views import outcome_of
    from simulator.live.serving import serve

    result = wait_for(serve(setup, ticks, options, folder, derive))
    return outcome_of(scenario, result, str(folder.path), verbose=verbose)
