"""Another instrument's moves as a signal."""

import numpy as np
import polars as pl
import pytest

import latentalpha
from tests.books import Script
from tests.generated_days import led_days

ORDER = {"sell": 3000, "over": "5min", "feed_latency": 1}


def signals_of(result):
    return [signal.name for signal in result.scenario.market.signals or ()]


def test_a_lead_is_found_and_saves_money():
    data, options = led_days(5), {"both_sides": True, "train_days": 2, "regimes": 1, "workers": 1}
    found = latentalpha.backtest(data=data, **ORDER, **options)
    saving = found.agents["latent-alpha"].saving
    assert signals_of(found) == ["B.return"] and found.edge
    assert 4 * saving.stderr < saving.mean < 0.01


def test_an_independent_instrument_is_kept_no_more_often_than_chance():
    """Three or more of twelve would happen once in fifty at a false-alarm rate of 5%."""
    plans = [
        latentalpha.plan(led_days(2, 900, seed, follows=0), sell=3000, over="5min") for seed in range(12)
    ]
    assert all("B.return" in plan.scenario.origins["market.signals"].note for plan in plans)
    assert sum("B.return" in signals_of(plan) for plan in plans) <= 2


@pytest.mark.parametrize("name", ["B.return", "B.book_imbalance"])
def test_no_value_is_used_before_its_own_time(name):
    data, cut = led_days(2, 300), 1_709_546_400 + 86_400 + 100
    is_later = pl.col("time") >= cut
    changed = data["B"].with_columns(
        pl.col("bid", "ask") + 0.05 * is_later, pl.col("bid_size") + 900 * is_later
    )

    def seen(other):
        script, overrides = Script({}), {"data.signals": [name]}
        latentalpha.run(data=data | {"B": other}, flat=True, agents=[script], overrides=overrides)
        return {tick.time: tick.signals[0] for tick in script.ticks}

    first, second = seen(data["B"]), seen(changed)
    assert min(time for time in first if first[time] != second[time]) == 100
    assert np.ptp(list(first.values())) > 0
