"""An option is declared once, and reaches flags, signatures, docstrings and type checkers from there."""

import asyncio
import inspect
from typing import Unpack

import pytest

import latentalpha
from market.support.options import with_options
from simulator.options import TradingOptions, scenario_keys
from simulator.running.request import Request


@pytest.mark.parametrize("function", [latentalpha.run, latentalpha.plan, latentalpha.backtest])
def test_a_misspelt_keyword_is_refused_with_the_nearest_one(function):
    with pytest.raises(TypeError, match=rf"{function.__name__}\(\) .* 'makerfee'. Did you mean 'maker_fee'"):
        function("sample", makerfee="1bp")


def test_run_async_is_a_coroutine_function_that_refuses_another_commands_option():
    assert inspect.iscoroutinefunction(latentalpha.run_async)
    with pytest.raises(TypeError, match="unexpected keyword argument 'train_days'"):
        asyncio.run(latentalpha.run_async(train_days=2))


def test_any_function_can_take_the_terms_of_trade():
    @with_options
    def keys(name: str, **options: Unpack[TradingOptions]):
        """Return the keys.

        Args:
            name: Anything.
            lot: A description of its own.
        """
        return scenario_keys(options)

    assert keys("x", fee="0.05%", maker_fee=-0.002, latency="20ms", lot=10) == {
        "impact.fee": 0,
        "impact.fee_bps": 5,
        "venue.maker_fee": -0.002,
        "venue.maker_fee_bps": 0,
        "latency": 0.02,
        "venue.lot": 10,
    }
    assert inspect.signature(keys).parameters["multiplier"].annotation == float | None
    assert "    maker_fee: The only fee on passive fills." in keys.__doc__
    assert keys.__doc__.count("    lot: ") == 1


def test_the_terms_are_spelt_as_in_the_checkpoints_of_the_release():
    request = Request.of({"sell": 1.0, "flat": False, "fee": "5bp", "multiplier": 50})
    assert repr(request.terms) == (
        "OrderTerms(sell=1.0, buy=None, flat=False, over=None, benchmark=None, urgency=None, venue=None, "
        "lot=None, queue=None, latency=None, fee='5bp', maker_fee=None, limit=None, max_position=None, "
        "feed_latency=None, multiplier=50)"
    )
