"""The learner arrives knowing the morning, and nothing later."""

import numpy as np
import polars as pl
import pytest
from msgspec.structs import replace

import latentalpha
from latentalpha import Filter, read_ticks
from tests.generated_days import reversing_days

DAYS = reversing_days(4)
START = DAYS["time"][-1801]  # 10:30 on the last day
ORDER = {"sell": 1000, "window": "10:30-10:40"}


def ticks(frame):
    return read_ticks(frame, signals=["alpha"])


def first_belief(result):
    return result.trace.filter(agent="latent-alpha")["belief_1"][0]


@pytest.fixture(scope="module")
def worked():
    return latentalpha.run(data=ticks(DAYS), **ORDER)


def test_an_order_starts_from_the_belief_that_the_day_so_far_gives(worked):
    morning = DAYS.filter(pl.col("time").is_between(START - 1800, START))
    learner = Filter(replace(worked.scenario.market, prior=()).starting_at(morning["price"][0]))
    for second, (price, alpha) in enumerate(morning.select("price", "alpha").rows()):
        belief = learner.update(second, price, signals=[alpha])
    assert first_belief(worked) == pytest.approx(belief[0], rel=1e-6)
    assert morning["sign"][-1] * (belief[0] - 0.5) > 0.3
    times = np.array(worked.figures()["Trust in the signal"].data[0].x)
    assert times.min() < 1000 * START < times.max()


def test_nothing_after_the_start_reaches_that_belief(worked):
    later = pl.col("time") > START
    changed = DAYS.with_columns(alpha=pl.when(later).then(-pl.col("alpha")).otherwise("alpha"))
    result = latentalpha.run(data=ticks(changed), **ORDER)
    assert first_belief(result) == first_belief(worked)
    assert result.agents["latent-alpha"].cash != worked.agents["latent-alpha"].cash


def test_a_plan_carries_the_belief_to_its_start_and_forgets_it_overnight(worked):
    history = ticks(DAYS.filter(pl.col("time") <= START))
    now, tomorrow = (
        latentalpha.plan(history, sell=1000, window=window).scenario.market.prior[0]
        for window in ("10:30-10:40", "10:10-10:20")
    )
    assert now == pytest.approx(first_belief(worked), abs=0.02)
    assert abs(tomorrow - 0.5) < 0.2 < abs(now - 0.5)


def test_each_window_of_a_backtest_has_its_own_warm_start():
    first_beliefs = []

    class Watching(latentalpha.Agent):
        def on_start(self, briefing):
            first_beliefs.append(briefing.model.prior[0])

        def on_tick(self, tick, account):
            return 0.0

    terms = {"sell": 1000, "over": "5min", "train_days": 3}
    study = latentalpha.backtest(data=ticks(DAYS), **terms, agents=[Watching], workers=1)
    (_, leaving), (coming, _) = study.scenario.market.generator
    signs = DAYS["sign"].to_numpy()[-3601:-1:300]
    at_the_open, *later = first_beliefs[-len(signs) :]
    assert at_the_open == pytest.approx(coming / (coming + leaving))  # the night has left no view
    assert np.mean((np.array(later) > 0.5) == (signs[1:] > 0)) > 0.8


def test_a_model_that_is_not_of_direction_keeps_its_prior():
    released = {"market.direction_only": False, "market.prior": [0.3, 0.7]}
    assert first_belief(latentalpha.run(data=ticks(DAYS), overrides=released, **ORDER)) == pytest.approx(0.3)
