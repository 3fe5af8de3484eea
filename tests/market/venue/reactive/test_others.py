"""The steps of a reactive book, played without an exchange."""

import numpy as np
import pytest

from market.venue.reactive.fitted import BookRows
from market.venue.reactive.others import NO_HIDDEN_TRADER, new_others
from market.venue.reactive.sampling import sample_path
from market.venue.reactive.steps import NO_CELL, cell_of, in_round_lots, side_step, steps_of
from market.venue.reactive.synthetic import synthetic_rows
from tests.support import assert_mean_is


def book(rows=None, generator=((0.0,),), hidden=NO_HIDDEN_TRADER, resilience=0.0, lots=1.0):
    steps = steps_of(rows or synthetic_rows(), len(generator), 1, lots, 1.0)
    return new_others(steps, np.array(generator), hidden, resilience, 5000.5)


def test_a_recording_that_only_rises_gives_no_drift():
    rows = synthetic_rows()
    ask_moves = rows.bid_move + np.diff(rows.spread, prepend=1)
    rising = book(rows._replace(wait=rows.wait * ((rows.bid_move >= 0) & (ask_moves >= 0))))
    grids = [sample_path(rising, 0, path, 300.0, 2)[0] for path in range(1000)]
    moves = [(grid.bid + grid.ask)[-1] / 2 - 5000.5 for grid in grids]
    assert_mean_is(moves, 0)
    assert np.std(moves) > 1


def test_the_book_does_not_stay_in_a_state_that_only_ends_its_recording():
    rows, late = synthetic_rows(), np.arange(30_000) >= 29_000
    rows = rows._replace(
        bid_move=rows.bid_move * ~late,
        spread=np.where(late, 1, rows.spread),
        bid_size=np.where(late, 500, rows.bid_size),
        ask_size=np.where(late, 500, rows.ask_size),
    )
    others = book(rows)
    grids = [sample_path(others, 0, path, 10.0, 10_000)[0] for path in range(10)]
    assert 0.01 < np.mean([grid.bid_size > 300 for grid in grids]) < 0.1


def test_every_pool_keeps_its_spread_and_mirrors_its_opposite():
    rows = synthetic_rows()
    steps = steps_of(rows._replace(regime=np.arange(len(rows.wait)) // 500 % 2), 2, 1, 1.0, 1.0)
    pooled = 0
    for spread, bid, ask, regime in np.ndindex(3, 30, 30, 2):
        cells = [
            cell_of(steps, spread + 1, *sizes, regime) for sizes in ((bid + 1, ask + 1), (ask + 1, bid + 1))
        ]
        own, opposite = (steps.by_cell[first : first + count] for first, count in steps.pools[cells])
        assert set(own) == set(opposite ^ 1)
        assert len(own) >= min(20, 2 * np.sum(steps.spreads[:-1] == spread + 1))
        assert set(steps.spreads[(own >> 1) - 1]) == {spread + 1}
        pooled += (steps.cells[own] != cells[0]).any()
    assert pooled > 100


def test_a_steps_cell_is_that_of_the_book_before_it():
    steps = steps_of(synthetic_rows(), 1, 1, 2.5, 1.0)
    assert set(steps.cells[[0, 1, -2, -1]]) == {NO_CELL}
    for step in range(2, 3000):
        sizes = (in_round_lots(side_step(steps, step - 2, side).lots, 2.5) for side in (1, -1))
        assert steps.cells[step] == cell_of(steps, steps.spreads[step // 2 - 1], *sizes, 0)


def test_each_regime_keeps_its_own_rate_of_steps_however_long_the_other_waits():
    """Every step trades a lot: 100 a second in one regime, and one in 10 s in the other. Each lasts 20 s."""
    count = 4000
    regime, ones = np.arange(count) // 2000, np.ones(count, np.int64)
    waits = np.where(regime, 10**7, 10**4) * (np.arange(count) > 0)
    rows = BookRows(waits, 0 * ones, ones, 5 * ones, 5 * ones, ones, 0 * ones, 0 * ones, 0 * ones, regime)
    others = book(rows, ((-0.05, 0.05), (0.05, -0.05)))
    volumes = [
        np.diff(sample_path(others, 0, path, 200.0, 12)[0].volume)[1:].mean() / 200 for path in range(40)
    ]
    assert_mean_is(volumes, (100 + 0.1) / 2)


@pytest.mark.parametrize("share", [0.25, -0.5])
def test_a_hidden_trader_takes_its_share_of_the_volume(share):
    others = book(hidden=NO_HIDDEN_TRADER._replace(shares=np.array([share])))
    grids = [sample_path(others, 0, path, 600.0, 2)[0] for path in range(200)]
    # The rest of the flow leans a little against it, as it leaves that side's queues short.
    assert np.mean([grid.flow[-1] / grid.volume[-1] for grid in grids]) == pytest.approx(share, abs=0.02)


def test_the_others_trade_back_what_was_taken_at_the_rate_of_resilience():
    others = book(resilience=0.01)
    sample_path(others, 0, 0, 100.0, 2, np.array([200.0]))
    assert others.position.owed == pytest.approx(200 * np.exp(-0.01 * others.position.time / 1e9))
    assert abs(others.position.due) < others.steps.usual_trade


def test_after_a_sweep_the_other_side_follows_as_it_does_in_the_recording():
    rows = synthetic_rows()
    in_step = book(rows._replace(spread=np.ones(len(rows.wait), np.int64)))
    for others, share in ((book(), 0.5), (in_step, 1.0)):
        grids, costs = zip(
            *(sample_path(others, 0, path, 3.0, 2, np.array([500.0])) for path in range(100)), strict=True
        )
        reach = 2 * (np.mean(costs) / 500 - 5001)  # how far the ask went, as the mean price is half way
        assert np.mean([grid.bid[1] - grid.bid[0] for grid in grids]) / reach == pytest.approx(
            share, abs=0.08
        )


@pytest.mark.parametrize("resilience", [0.0, 0.02])
@pytest.mark.parametrize("lots", [3, 40, 300])
def test_no_round_trip_of_market_orders_gains(resilience, lots):
    others = book(resilience=resilience)
    for buying, holding, selling in (
        (1, 0, 1),
        (1, 30, 1),
        (60, 0, 1),
        (1, 0, 60),
        (60, 0, 60),
        (10, 30, 10),
    ):
        held = [*np.linspace(0, lots, buying + 1), *[lots] * holding, *np.linspace(lots, 0, selling + 1)[1:]]
        orders = np.diff(np.rint(held))
        costs = [sample_path(others, 0, path, 1.0, len(held), orders)[1] for path in range(200)]
        assert np.mean(costs) > 4 * np.std(costs) / np.sqrt(len(costs))
