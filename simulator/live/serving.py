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
from simulator.engine.other_markets import impact_warnings
from simulator.live.feed.feeds import Feeds
from simulator.live.feed.intake import opened_intake
from simulator.live.feed.messages import Quote
from simulator.live.feed.rows import FeedRows
from simulator.live.hooks import LiveRun, in_background
from simulator.live.hub import Hub
from simulator.live.options import LiveOptions
from simulator.live.pace import Pace
from simulator.live.spawning import spawned
from simulator.live.wire.broker import embedded_broker
from simulator.live.wire.keys import issued_keys, key_file
from simulator.running.playing import play
from simulator.running.result import RunResult
from simulator.scenario.schema import Scenario
from simulator.scenario.setup import Setup
from simulator.scenario.unused import without_auction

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
    if options.feeds:
        with located(setup.label):
            _check_for_feeds(setup, options.feeds)
    market = None if options.feeds else open_market(setup, data)

    async with AsyncExitStack() as stack:
        address = options.broker or await stack.enter_async_context(embedded_broker())
        keys = stack.enter_context(issued_keys(run, [spec.name for spec in open_seats]))
        feed = None
        if options.feeds:
            intakes = {
                name: await stack.enter_async_context(opened_intake(address, topic))
                for name, topic in options.feeds.items()
            }
            feed = Feeds(scenario, intakes, pace, options.timeout)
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
            topics = list(options.feeds.values())
            logger().info(f"Waiting for a quote on {' and '.join(topics)}, such as {_A_QUOTE}.")
            price = await feed.open()
            if derive:
                setup = derive(await feed.first.peek())._replace(objects=setup.objects)
            setup = await feed.complete(setup)
            _check_first_quote(setup.scenario, feed.first.rows, topics[0])
            ticks = feed.ticks(setup, folder.path, every_row=every_row and bool(setup.scenario.book))
            warnings = impact_warnings(setup.scenario.instruments or ()) if setup.plays_instruments else {}
            warnings |= without_auction(setup.scenario, "a feed")
            source = f"the feed on {' and '.join(topics)}"
            market = Market(source, price, ticks, warnings, details=feed.first.details())
        elif every_row and not watched:
            market = open_market(setup, data)
        assert market is not None
        if pace and not feed:
            market = market._replace(ticks=pace.release(market.ticks))  # type: ignore[arg-type]
        hooks = LiveRun(market.complete(setup), hub, pace, feed, folder, market.first_price, stack)
        return await play(setup, market, folder, trace=False, progress=None, hooks=hooks)


def _check_for_feeds(setup: Setup, feeds: dict[str, str]) -> None:
    check_replayable(setup)
    without_auction(setup.scenario, "a feed")
    for name in setup.scenario.instrument_names[1:]:
        if name not in feeds:
            cure = "Give --feed NAME=TOPIC for each instrument, starting with the first."
            raise InputError(f"{name} has no feed", cure, place="instruments")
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


def _check_first_quote(scenario: Scenario, rows: FeedRows, topic: str) -> None:
    check_quotes(scenario, topic, has_quotes=rows.has_quotes)
    if scenario.instruments and not scenario.book:
        cure = "Give first a feed of quotes with sizes, and leave out --venue rate."
        raise InputError("with several feeds, the first must be traded on a book", cure, place="--feed")
    if scenario.book and not rows.has_sizes:
        cure = "Send bid_size and ask_size with each quote, or give --venue rate."
        raise InputError(
            f"a book needs quotes with sizes, and the first on {topic} had none", cure, place="venue.kind"
        )
