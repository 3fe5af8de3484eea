"""`run`: one path, generated or replayed."""

from collections.abc import Callable, Mapping
from datetime import timedelta
from typing import TYPE_CHECKING, Any

from market.support.files.output import PathLike
from market.venue.terms import QueueRule, VenueKind
from simulator.blocking import wait_for
from simulator.running.preparing import prepare
from simulator.running.request import Request
from simulator.scenario.loading import DEFAULT, ModelLike, ScenarioLike
from simulator.scenario.order import Benchmark, Fee, Latency, Urgency
from simulator.scenario.setup import Agents

if TYPE_CHECKING:
    from simulator.running.result import RunResult

Progress = Callable[[float], None]


def run(
    scenario: ScenarioLike = DEFAULT,
    *,
    agents: Agents = (),
    overrides: Mapping[str, Any] | None = None,
    seed: int | None = None,
    path: int | None = None,
    data: Any = None,
    day: int | None = None,
    window: str | None = None,
    model: "ModelLike | None" = None,
    sell: float | None = None,
    buy: float | None = None,
    flat: bool = False,
    over: str | timedelta | None = None,
    benchmark: Benchmark | None = None,
    urgency: Urgency | None = None,
    venue: VenueKind | None = None,
    lot: float | None = None,
    queue: QueueRule | None = None,
    latency: Latency | None = None,
    fee: Fee | None = None,
    maker_fee: Fee | None = None,
    limit: float | None = None,
    max_position: float | None = None,
    feed_latency: Latency | None = None,
    multiplier: float | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    trace: bool = True,
    progress: Progress | None = None,
) -> "RunResult":
    """Play one path, generated or replayed, as `latentalpha run` does.

    With `sell` or `buy`, the scenario is derived from the data before the order, as docs/orders.md describes.
    An agent that fails is stopped, and its result says why.

    Args:
        scenario: The name of a built-in scenario, the path of a TOML file, a mapping of the same keys, or a
            result's `scenario`. Leave it out with `sell` or `buy`.
        agents: Agents to add to the scenario's own, in a list, or in a dictionary by name. Each is a built-in
            type such as "twap", text such as "file.py:Class", a class, an object or a plain function.
        overrides: New values for scenario keys, such as `{"market.volatility": 0.2}`. Positions in lists are
            counted from 1.
        seed: The seed of the generated market. The default is the scenario's.
        path: Which path of that seed to play, counted from 0. The default is the scenario's.
        data: Recorded prices to replay, as anything that `read_ticks` takes or returns.
        day: The day of the data to replay, counted from 1. By default a replay starts at the beginning of the
            data, and an order is worked on the last day that has data in its window.
        window: The part of the day to replay, such as "10:00-11:00", in the data's time zone.
        model: A model file or a `Calibration` to use in place of the scenario's market, with any impact that
            it holds. It is converted to the scenario's time unit.
        sell: The size of an order to sell, in shares or whatever unit the data's sizes have.
        buy: The size of an order to buy, in the same unit. It cannot go with `sell`.
        flat: Whether `agents` alone trade for profit, both ways, and start and end with no position. The
            scenario is derived from the data, as for an order, and lasts the day's session.
        over: How long the order may take, as a `timedelta` or text such as "10min", from 1 second to 24
            hours. The default is the window, or else up to an hour.
        benchmark: What the order is worked against: "twap" (the default), "vwap" or "arrival".
        urgency: "low", "medium" (the default) or "high". Against "arrival" it sets how early the order
            trades, and otherwise how closely it keeps to the schedule.
        venue: "book" to match orders against the book, or "rate" to fill by formula. The default is the
            scenario's, and for an order it is "book" if the data has quoted sizes.
        lot: The step between the quantities that a book accepts. By default it is read from the data.
        queue: Where resting orders stand in a book's queues: "displayed", which is the default,
            "proportional" or "last". `Venue` describes them.
        latency: The delay of every agent, as a `timedelta`, text such as "10ms", or a number of seconds. For
            an order on a book, the default is 10 ms.
        fee: The fee, as text such as "5bp" for basis points of a fill's worth, or a number per share. It
            takes the place of the scenario's `impact.fee` and `impact.fee_bps`.
        maker_fee: The fee on a book's resting fills, which do not pay `fee`, in the same forms. It is
            negative for a rebate.
        limit: The limit price: no agent buys above it or sells below it, counting its own impact but not its
            fees.
        max_position: The largest position that an agent may hold, long or short, in shares.
        feed_latency: How late every agent learns of each tick and fill, in the same forms as `latency`. The
            default is none.
        multiplier: A future's multiplier: cash is this times the quantity times the price. A fee that is a
            plain number is then for one contract.
        out: The folder to save the results and the report in, or None to save nothing.
        overwrite: Whether to replace earlier results at `out`.
        trace: Whether to keep every tick in memory, for the result's `trace`. The result's figures need
            either this or `out`.
        progress: A function that is called with the fraction of the work done, from 0 to 1.

    Returns:
        A `RunResult`.

    Raises:
        InputError: The scenario, the data or an argument cannot be used, or `out` cannot be written.
    """
    return wait_for(_play(Request.of(locals()), trace, progress))


async def run_async(
    scenario: ScenarioLike = DEFAULT,
    *,
    agents: Agents = (),
    overrides: Mapping[str, Any] | None = None,
    seed: int | None = None,
    path: int | None = None,
    data: Any = None,
    day: int | None = None,
    window: str | None = None,
    model: "ModelLike | None" = None,
    sell: float | None = None,
    buy: float | None = None,
    flat: bool = False,
    over: str | timedelta | None = None,
    benchmark: Benchmark | None = None,
    urgency: Urgency | None = None,
    venue: VenueKind | None = None,
    lot: float | None = None,
    queue: QueueRule | None = None,
    latency: Latency | None = None,
    fee: Fee | None = None,
    maker_fee: Fee | None = None,
    limit: float | None = None,
    max_position: float | None = None,
    feed_latency: Latency | None = None,
    multiplier: float | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    trace: bool = True,
    progress: Progress | None = None,
) -> "RunResult":
    """Play one path on the caller's event loop, which it shares with other tasks.

    The arguments, the result and the errors are those of `run`.
    """
    return await _play(Request.of(locals()), trace, progress)


async def _play(request: Request, trace: bool, progress: Progress | None) -> "RunResult":
    setup, data, folder = prepare(request, "run")
    # Imported only now, so that bad input is refused before numba loads.
    from simulator.engine.markets import open_market
    from simulator.running.playing import play

    return await play(setup, open_market(setup, data), folder, trace=trace, progress=progress)
