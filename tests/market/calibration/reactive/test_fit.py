"""Fitting a reactive book, and how near it comes to its recording."""

import msgspec
import numpy as np
import polars as pl
import pytest

import latentalpha
from market.calibration.estimates.history import History
from market.calibration.reactive import fit
from market.calibration.reactive.activity import activity_generator, with_regimes
from market.calibration.reactive.facts import market_facts
from market.calibration.reactive.recording import recorded_rows
from market.data.options import SECOND, Window
from market.data.tick_data import Stretch
from market.model.reactive_book import others_of
from market.venue.reactive.fitted import BookRows
from market.venue.reactive.realism import likeness_of, realism_warnings
from market.venue.reactive.sampling import Grid, sample_path
from market.venue.reactive.synthetic import synthetic_rows


def fitted(data, day, window, lot=100.0):
    return fit.fit_book(data, History(data, data.stretch(day, Window.parse(window))), 0.01, lot)


def test_rows_with_one_time_are_one_step_and_locked_quotes_are_passed_over():
    rows = [
        (0.0, 10.00, 10.02, 500, 300, None, None),
        (1.0, 10.00, 10.02, 500, 300, 10.02, 140),
        (1.0, 10.00, 10.02, 500, 200, None, None),
        (2.0, 10.00, 10.02, 500, 200, None, None),  # nothing changes
        (3.0, 10.02, 10.02, 100, 200, None, None),
        (3.5, 10.02, 10.02, 100, 200, 10.02, 140),  # it has no sign, and is at the last sound ask
        (4.0, 10.02, 10.05, 100, 700, None, None),
        (5.0, 10.02, 10.05, 100, 700, 10.03, 100),
    ]
    titles = ["time", "bid", "ask", "bid_size", "ask_size", "price", "size"]
    data = latentalpha.read_ticks(pl.DataFrame(rows, titles, orient="row"))
    start = data.calendar[0].first
    found = recorded_rows(data, Stretch(start, start + 5 * SECOND), 0.01, 100.0)
    assert {name: column.tolist() for name, column in found._asdict().items()} == {
        "wait": [0, 1_000_000, 2_500_000, 500_000, 1_000_000],
        "bid_move": [0, 0, 0, 2, 0],
        "spread": [2, 2, 2, 3, 3],
        "bid_size": [5, 5, 5, 1, 1],
        "ask_size": [3, 2, 2, 7, 7],
        "sold": [0, 0, 0, 0, 1],
        "bought": [0, 1, 2, 0, 0],
        "sold_inside": [0, 0, 0, 0, 2],
        "bought_inside": [0, 0, 0, 0, 0],
        "regime": [0] * 5,
    }


def test_em_finds_planted_regimes_of_activity():
    rows = synthetic_rows()
    planted = np.array([0, 1, 2, 1, 0, 2])[np.arange(len(rows.wait)) // 1000 % 6]
    (found,) = with_regimes([rows._replace(wait=rows.wait * np.array([16, 4, 1])[planted])])
    assert (found.regime == planted).mean() > 0.93
    generator = activity_generator(found)
    stationary = np.linalg.lstsq(np.vstack([generator.T, np.ones(3)]), [0, 0, 0, 1])[0]
    np.testing.assert_allclose(stationary, np.bincount(found.regime, found.wait) / found.wait.sum())


def test_the_facts_of_a_market_whose_answers_are_known():
    random, count = np.random.default_rng(0), 200_000
    imbalance = random.uniform(-0.9, 0.9, count)
    moves = 0.3 * imbalance + random.normal(0, 0.5, count)
    bid, volume = np.append(0, moves[:-1]).cumsum(), np.arange(count) * 2.0
    facts = market_facts([Grid(bid, bid + 3, 10 * (1 + imbalance), 10 * (1 - imbalance), volume, bid)], 100.0)
    deviation = np.sqrt(0.25 + 0.09 * 0.27)
    expected = {"spread": 3, "size": 1000, "volume": 200, "flow_correlation": 1, "kurtosis": 3}
    expected |= {"imbalance_slope": 0.3, "deviation_1": deviation, "deviation_60": deviation * 60**0.5}
    assert {name: facts[name][0] for name in expected} == pytest.approx(expected, rel=0.07)
    assert "volume_autocorrelation" not in facts  # as the volume never varies


@pytest.fixture(scope="module")
def sample():
    return latentalpha.read_ticks("sample")


def test_nothing_after_the_orders_start_reaches_the_book(sample):
    trades = sample.trades_frame().select("time", "price", "size")
    quotes = sample.to_frame().select("time", "bid", "ask", "bid_size", "ask_size")
    start = sample.stretch(3, Window.parse("10:00-11:00")).start

    def book(changed_from):
        later = pl.col("time").dt.epoch("ns") > changed_from
        changed = quotes.with_columns(
            bid_size=pl.when(later).then(9 * pl.col("bid_size")).otherwise("bid_size")
        )
        return fitted(latentalpha.read_ticks([changed, trades]), 3, "10:00-11:00").steps

    assert len({book(start), book(2**62)}) == 1
    assert len({book(start), book(start - 86_000 * SECOND)}) == 2


def test_more_hours_are_taken_only_where_the_orders_own_have_too_few_steps(sample):
    sources = [
        fitted(sample, day, window).source
        for day, window in ((6, "10:00-11:00"), (4, "10:30-10:32"), (1, "12:00-12:10"))
    ]
    assert [source.partition(":")[0] for source in sources] == [
        "the same hours",
        "the hour about the same time",
        "all hours",
    ]


@pytest.mark.parametrize(("limit", "value"), [("MOST_ROWS", 15_000), ("_MOST_CHARACTERS", 100_000)])
def test_a_long_history_is_thinned_evenly_to_a_bounded_size(sample, monkeypatch, limit, value):
    whole = fitted(sample, 6, "09:30-12:30")
    monkeypatch.setattr(fit, limit, value)
    thin = fitted(sample, 6, "09:30-12:30")
    sizes = [
        {"MOST_ROWS": len(book.rows().wait), "_MOST_CHARACTERS": len(book.steps)}[limit]
        for book in (thin, whole)
    ]
    assert 0.7 * value < sizes[0] <= value < sizes[1] / 2
    assert thin.recorded == whole.recorded and not realism_warnings(thin)


def test_the_rows_come_back_as_they_were_packed(sample):
    book = fitted(sample, 2, "09:30-12:30")
    rows = recorded_rows(sample, Stretch(sample.calendar[0].first, sample.calendar[0].last), 0.01, 100.0)
    for name in BookRows._fields[1:-1]:
        np.testing.assert_array_equal(getattr(book.rows(), name)[-5000:], getattr(rows, name)[-5000:])


def test_a_warning_names_each_fact_in_which_the_markets_part(sample):
    book = fitted(sample, 6, "09:30-12:30")
    wide = msgspec.structs.replace(book, generated=book.generated | {"spread": (1.2,), "volume": (1.0,)})
    (warning,) = realism_warnings(wide).values()
    assert (
        "mean spread, ticks (1.2 against 1)" in warning and "lit volume" in warning and "size" not in warning
    )


FACTS = ("spread", "size", "volume", "deviation_1", "deviation_60", "deviation_300", "imbalance_slope")


@pytest.mark.parametrize(
    ("folder", "day", "window", "lot", "known"),
    [
        ("bac", 4, "10:00-15:30", 100.0, (1.00, 64_600, 1760, 0.101, 0.68, 1.48, 0.20)),
        ("ibm", 4, "10:00-15:30", 100.0, (4.28, 200, 95, 0.89, 6.8, 14.4, 0.58)),
        ("bloomberg", 21, "10:00-14:45", 1.0, ()),
    ],
)
def test_a_book_is_like_the_real_days_that_it_was_fitted_to(real_data, folder, day, window, lot, known):
    """`known` are the recording's facts, as they were computed independently."""
    book = fitted(latentalpha.read_ticks(real_data / folder), day, window, lot)
    assert [book.recorded[name][0] for name in FACTS[: len(known)]] == pytest.approx(known, rel=0.03)
    factors = dict.fromkeys((*FACTS, "deviation_10"), 1.25) | {"spread": 1.1, "imbalance_slope": 1.5}
    for name, factor in (factors | {"volume_autocorrelation": 3}).items():
        fact = likeness_of(book)[name]
        assert 1 / factor < fact.generated / fact.recorded < factor, name


@pytest.mark.parametrize("folder", ["bac", "ibm"])
def test_no_round_trip_gains_on_a_real_stocks_book_even_without_resilience(real_data, folder):
    book = fitted(latentalpha.read_ticks(real_data / folder), 4, "10:00-15:30")
    venue, model = latentalpha.Venue(tick_size=0.01, lot=100), latentalpha.MarketModel(initial_price=100.0)
    others = others_of(book, venue, model, "second", 0.0)
    for queues in (1, 5, 10):
        lots = queues * book.recorded["size"][0] / 100
        for buying, selling in ((1, 1), (100, 10), (10, 100), (300, 30), (30, 300)):
            orders = np.diff(
                np.rint([*np.linspace(0, lots, buying + 1), *np.linspace(lots, 0, selling + 1)[1:]])
            )
            costs = [sample_path(others, 0, path, 1.0, len(orders) + 1, orders)[1] for path in range(200)]
            assert np.mean(costs) > -3 * np.std(costs) / np.sqrt(len(costs))
