"""Every signal that is named reaches a user's agent, as it was given, whatever a fit made of it."""

import numpy as np
import polars as pl
import pytest

import latentalpha
from latentalpha import Agent
from tests.generated_days import book_days

NAMED = {"data.signals": ["noise", "order_flow", "book_imbalance"]}
ORDER = {"sell": 2000, "over": "10min", "overrides": NAMED}


@pytest.fixture(scope="module")
def data():
    """The noise has a mean, outliers and long silences, so the model's version of it is another."""
    rows, random = book_days(3), np.random.default_rng(5)
    noise = 50 + random.standard_cauchy(len(rows))
    noise[np.arange(len(rows)) % 400 < 200] = np.nan
    return rows.with_columns(noise=pl.Series(noise, nan_to_null=True))


class Reader(Agent):
    def on_start(self, briefing):
        self.names, self.ticks = [signal.name for signal in briefing.model.signals], []

    def on_tick(self, tick, account):
        self.ticks.append(tick)


def by_function(tick, account, orders, name="noise"):
    orders.rate(-10 - tick.signal(name) % 7 - tick.signal("book_imbalance"))


class ByClass(Agent):
    def on_tick(self, tick, account):
        return -10 - tick.signal("noise") % 7 - tick.signal("book_imbalance")


def given(data, ticks):
    rows = data.drop_nulls("noise")
    latest = np.searchsorted(rows["time"], [tick.timestamp for tick in ticks], "right")
    return np.append(0.0, rows["noise"])[latest].tolist()


@pytest.mark.parametrize(
    "options",
    [
        ORDER,
        ORDER | {"venue": "rate"},
        {"flat": True, "over": "10min", "overrides": NAMED},
        {"scenario": "book", "day": 3, "overrides": NAMED},
    ],
)
def test_each_is_there_by_name_and_in_the_order_given(data, options):
    latentalpha.run(data=data, agents={"reader": (reader := Reader())}, **options)
    assert reader.names == NAMED["data.signals"]
    values = [tick.signal("noise") for tick in reader.ticks]
    assert values == given(data, reader.ticks) and len(set(values)) > 5
    assert [tick.signal("book_imbalance") for tick in reader.ticks] == [t.signals[2] for t in reader.ticks]


def test_a_signal_that_the_model_centres_and_cuts_still_comes_as_given(data):
    signal = {"name": "noise", "decay": 1.0, "mean": 50.0, "limit": 0.5}
    overrides = {"market.signals": [signal]}
    latentalpha.run("book", data=data, overrides=overrides, agents={"reader": (reader := Reader())})
    assert [tick.signal("noise") for tick in reader.ticks] == given(data, reader.ticks)
    assert (reader.ticks[0].signals[0], max(abs(tick.signals[0]) for tick in reader.ticks)) == (0, 0.5)


def test_the_built_in_agents_trade_as_they_do_without_the_dropped_signal(data):
    alone, beside = (latentalpha.run(data=data, agents=agents, **ORDER) for agents in ([], [Reader]))
    assert "noise" not in alone.summary()["signals"] and "noise" in beside.summary()["signals"]
    for name, agent in alone.agents.items():
        assert beside.agents[name].cash == pytest.approx(agent.cash, rel=1e-12)


def test_a_compiled_function_reads_what_a_class_does_in_every_window(data):
    result = latentalpha.backtest(data=data, agents=[by_function, ByClass], workers=1, **ORDER)
    function, by_class = result.agents["by_function"], result.agents["ByClass"]
    assert function.cash == by_class.cash and not any("compile" in warning for warning in result.warnings)


def test_a_reactive_book_gives_its_own_signals_by_name():
    options = ORDER | {"overrides": {"data.signals": ["order_flow"]}, "venue": "reactive"}
    latentalpha.run(data="sample", agents={"reader": (reader := Reader())}, **options)
    assert reader.names[0] == "order_flow" and len({tick.signal("order_flow") for tick in reader.ticks}) > 20


def test_an_unknown_name_is_answered_with_the_known_ones(data):
    options = ORDER | {"overrides": NAMED | {"agents.by_function.params.name": "alpha"}}
    failure = latentalpha.run(data=data, agents=[by_function], **options).agents["by_function"].failure
    assert "no signal 'alpha': the signals are noise, order_flow, book_imbalance" in failure.message
