"""A live run from start to end: the broker, the seats and the clock."""

import asyncio
import secrets
from collections.abc import Callable
from contextlib import AsyncExitStack
from time import monotonic
from typing import Any

from agents.loading import REMOTE
from market.model.definition import SECONDS
from market.support.errors import InputError, located
from market.support.files.output import OutputFolder
from market.support.log import logger
from simulator.engine.markets import Market, check_quotes, check_replayable, open_market
from simulator.live.feed.feed import Feed
from simulator.live.feed.intake import opened_intake
from simulator.live.feed.messages import Quote
from simulator.live.hooks import LiveRun, in_background
from simulator.live.hub import Hub
from simulator.live.options import LiveOptions
from simulator.live.pace import Pace
from simulator.live.spawning import spawned
from simulator.live.wire.broker import embedded_broker
from simulator.live.wire.keys import issued_keys, key_file
from simulator.running.playing import play
from simulator.running.result import RunResult
from simulator.scenario.setup import Setup

_A_QUOTE = '{"time": 0, "bid": 9.99, "ask": 10.01}'


async def serve(
    setup: Setup,
    data: Any,
    options: LiveOptions,
    folder: OutputFolder,
    derive: Callable[[list[Quote]], Setup] | None = None,
) -> RunResult:
    """`derive` gives the setup that replaces this one, once a feed's first quotes are known."""
    run, scenario = secrets.token_hex(4), setup.scenario
    pace = None if options.lock_step else Pace(options.speed / SECONDS[scenario.time_unit])
    required = {
        *options.remote,
        *(spec.name for spec in scenario.agents if spec.type == REMOTE and not spec.params),
    }
    # The true regime never goes on the wire, so an oracle stays in this process.
    open_seats = [
        spec
        for spec in scenario.agents
        if spec.name in required or not (setup.sees_regime(spec) or spec.type == REMOTE)
    ]
    setup = setup._replace(objects=dict.fromkeys(required))
    if options.feed:
        with located(setup.label):
            _check_for_feed(setup)
    market = None if options.feed else open_market(setup, data)

    async with AsyncExitStack() as stack:
        address = options.broker or await stack.enter_async_context(embedded_broker())
        keys = stack.enter_context(issued_keys(run, [spec.name for spec in open_seats]))
        feed = None
        if options.feed:
            intake = await stack.enter_async_context(opened_intake(address, options.feed))
            feed = Feed(scenario, intake, pace, options.timeout)
        hub = Hub(address, run, keys, options.timeout, lock_step=options.lock_step)
        stack.callback(hub.keep_only, set())
        await stack.enter_async_context(hub.link.opened())
        await stack.enter_async_context(in_background(hub.watch()))
        logger().info(
            f"Run {run} is at {address}, and is recorded in {folder.path}", run=run, broker=str(address)
        )
        own = [spec for spec in open_seats if options.spawn and spec.name not in required]
        hub.processes = stack.enter_context(spawned(own, address, run, keys))
        await _fill_seats(hub, required, 0.0 if options.spawn else options.wait)

        watched = any(map(setup.wants_every_row, scenario.agents))
        for spec in own:  # it may not have claimed its seat yet
            hub.seats[spec.name].wants_every_row = setup.wants_every_row(spec)  # type: ignore[misc]
        setup = setup._replace(objects=dict(hub.seats))
        every_row = bool(scenario.book) and any(map(setup.wants_every_row, scenario.agents))
        if feed:
            logger().info(f"Waiting for a quote on {options.feed}, such as {_A_QUOTE}.")
            price = await feed.open()
            if derive:
                setup = derive(await feed.peek())._replace(objects=setup.objects)
            feed.scenario, feed.every_row = setup.scenario, every_row and bool(setup.scenario.book)
            market = _feed_market(feed, price, folder, str(options.feed))
        elif every_row and not watched:
            market = open_market(setup, data)
        assert market is not None
        if pace and not feed:
            market = market._replace(ticks=pace.release(market.ticks))  # type: ignore[arg-type]
        hooks = LiveRun(market.complete(setup), hub, pace, feed, folder, market.first_price, stack)
        return await play(setup, market, folder, trace=False, progress=None, hooks=hooks)


def _check_for_feed(setup: Setup) -> None:
    check_replayable(setup)
    if (book := setup.scenario.book) and not (book.tick_size and book.lot):
        cure = "Set venue.tick_size and venue.lot, as a scenario from `plan` does."
        raise InputError("a feed has no history to read the tick size and the lot from", cure, place="venue")


async def _fill_seats(hub: Hub, required: set[str], wait: float) -> None:
    """Seats that no process claims in time are played in this one."""
    for name in sorted(required):
        join = f"latentalpha agent SPEC --broker {hub.link.address} --name {name}"
        logger().info(f"Waiting for '{name}': {join}\n  Elsewhere, its key is in {key_file(hub.run, name)}")
    if wait and hub.seats.keys() - required:
        logger().info(f"Other processes have {wait:g} s to claim a seat: {', '.join(hub.seats)}.")
    deadline = monotonic() + wait
    while True:
        waiting = {
            name for name, seat in hub.seats.items() if seat.connection.state == "waiting"
        } - hub.processes.keys()
        if not waiting & required and (not waiting or monotonic() >= deadline):
            return hub.keep_only(hub.seats.keys() - waiting)
        await asyncio.sleep(0.02)


def _feed_market(feed: Feed, price: float, folder: OutputFolder, topic: str) -> Market:
    scenario = feed.scenario
    check_quotes(scenario, topic, has_quotes=feed.rows.has_quotes)
    if scenario.book and not feed.rows.has_sizes:
        cure = "Send bid_size and ask_size with each quote, or give --venue rate."
        raise InputError(
            f"a book needs quotes with sizes, and the first on {topic} had none", cure, place="venue.kind"
        )
    return Market(f"the feed on {topic}", price, feed.ticks(folder.path / "ticks.csv"), {})
