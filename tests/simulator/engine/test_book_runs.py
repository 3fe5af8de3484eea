"""What a run on a book needs of the data, what its agents see, and what it measures."""

import polars as pl
import pytest
from pytest import approx

import latentalpha
from market import InputError, LimitOrder, MarketOrder
from tests.books import (
    ASKS,
    BIDS,
    CLOSE,
    OPEN,
    Script,
    book_data,
    on_book,
    play,
    quote,
    trade,
)
from tests.support import small_scenario


def test_the_running_penalty_follows_each_fill():
    terms = {"objective.inventory": 10, "objective.target": "twap", "objective.running_penalty": 2.0}
    _, result = play({2: MarketOrder(-10)}, overrides=terms, latency=0.5)
    assert result.agents["Script"].breakdown.running_penalty == approx(2 * (2.5**3 + 7.5**3) / 3)


def test_the_move_after_a_fill_is_measured_ten_clock_steps_on():
    rows = [trade(2, "sell", 5, 100), quote(2.9, {96: 1}, {98: 1}), quote(3.1, {90: 1}, {92: 1})]
    _, result = play({1: LimitOrder(5, 100)}, *rows, overrides={"steps": 100})
    assert result.agents["Script"].book.move_after_resting == -3


def test_an_agent_reads_the_deeper_levels():
    script, _ = play({}, quote(1, {99: 5}, ASKS))
    assert (script.ticks[0].bids, script.ticks[0].asks) == (list(BIDS.items()), list(ASKS.items()))
    assert script.ticks[1].bids == [(99, 5)]


def test_only_an_agent_that_asks_is_woken_by_every_row():
    class Watcher(Script):
        wants_every_row = True

    rows = [quote(0.2, {99: 7}, ASKS), trade(0.4, "sell", 3, 99), trade(0.6, "sell", 4, 99)]
    watcher, sleeper = Watcher({}), Script({})
    on_book(book_data(OPEN, *rows, CLOSE), [watcher, sleeper])
    assert [(tick.time, tick.volume) for tick in watcher.ticks[:5]] == [
        (0, 0),
        (0.2, 0),
        (0.4, 3),
        (0.6, 4),
        (1, 0),
    ]
    assert [(tick.time, tick.volume) for tick in sleeper.ticks[:2]] == [(0, 0), (1, 7)]


def test_quotes_without_trades_cannot_judge_resting_orders():
    crossing, resting = (
        on_book(book_data(OPEN, CLOSE), [Script({1: order})]) for order in (MarketOrder(1), LimitOrder(1, 99))
    )
    assert crossing.agents["Script"].inventory == 1
    assert not any("cannot be judged" in warning for warning in crossing.warnings)
    assert any("cannot be judged" in warning for warning in resting.warnings)


def test_a_book_needs_sizes_and_an_order_needs_a_book():
    with pytest.raises(InputError, match=r"needs quotes with sizes.*--venue rate"):
        on_book(pl.DataFrame({"time": [0, 10], "price": [100, 101]}), ["twap"])
    result = latentalpha.run(small_scenario(), agents=[Script({1: [MarketOrder(1)]})])
    assert 'venue.kind = "book"' in result.agents["Script"].failure.message


@pytest.mark.parametrize(("tick_size", "lot"), [(0.01, 100), (0.25, 1), (1e-5, 0.001), (1 / 64, 5)])
def test_the_tick_and_the_lot_are_read_from_the_data(tick_size, lot):
    rows = [
        quote(k, {(9000 + k) * tick_size: (3 + k % 7) * lot}, {(9003 + k) * tick_size: 8 * lot})
        for k in range(11)
    ]
    venue = on_book(book_data(*rows), ["twap"], {"venue": {"kind": "book"}}).scenario.venue
    assert (venue.tick_size, venue.lot) == (tick_size, lot)


def test_the_price_that_an_agent_sees_on_a_book_is_the_mid_without_its_own_impact():
    impact = {"impact.permanent": 0.1, "impact.transient": 0.2, "impact.resilience": 0.0}
    script, _ = play({1: MarketOrder(10)}, quote(3, {100: 5}, {103: 5}), overrides=impact)
    assert [(tick.price, tick.base_price) for tick in script.ticks[2:4]] == [(100, 100), (101.5, 101.5)]
    assert script.accounts[2].displacement == approx(2)


@pytest.mark.parametrize(
    "market",
    [{}, {"market.volatility": 0.0, "market.jump_size": 0.001, "market.regimes": [{"jump_rate": 2.0}] * 2}],
)
def test_no_field_of_a_tick_shows_the_price_behind_a_generated_book(market):
    script = Script({})
    hidden = latentalpha.run("book", agents=[script], overrides=market).trace["base_price"]
    seen = pl.DataFrame(
        [
            (tick.price, tick.base_price, (tick.bid + tick.ask) / 2, tick.ups - tick.downs)
            for tick in script.ticks
        ],
        ["price", "base_price", "mid", "jumps"],
        orient="row",
    )
    assert hidden.n_unique() > 3 * seen["price"].n_unique() > 9
    assert seen["price"].equals(seen["base_price"])
    assert seen["price"].to_list() == approx(seen["mid"].to_list(), rel=1e-15)
    moves = seen["price"].diff().fill_null(0).sign()
    assert seen["jumps"].to_list() == (moves.to_list() if market else [0] * len(seen))


def test_a_belief_on_a_generated_book_comes_from_the_quotes_alone():
    class Learner(Script):
        def on_start(self, briefing):
            self.filter = latentalpha.Filter(briefing.model)

        def on_tick(self, tick, account):
            self.belief = self.filter.update(tick.time, (tick.bid + tick.ask) / 2)

    trace = latentalpha.run("book", agents=[Learner({})]).trace
    built_in, from_quotes = (trace.filter(agent=name)["belief_1"] for name in ("latent-alpha", "Learner"))
    assert built_in.to_list() == approx(from_quotes.to_list(), abs=1e-9)
    assert built_in.std() > 0.05
