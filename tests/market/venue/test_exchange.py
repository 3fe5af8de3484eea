import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import astuple

from market import Impact, Objective
from market.venue.exchange import settle
from market.venue.exchange_terms import exchange_terms
from market.venue.gateway import Gateway
from market.venue.ledger import target_curve
from market.venue.rates import advance
from market.venue.terms import Venue

IMPACT = Impact(temporary=0.01, permanent=0.002, half_spread=0.05, fee=0.01)


def opened(agents=1, *, shared=False, terminal_penalty=0.5, steps=10):
    objective = Objective(inventory=100, running_penalty=0.001, terminal_penalty=terminal_penalty)
    terms = exchange_terms(IMPACT, objective, Venue(), (steps, steps, 1), agents if shared else 0)
    exchange = Gateway([terms], agents, target_curve(objective, steps)).primary
    exchange.open(20.0)
    return exchange


def move(exchange, time, price):
    advance(None, exchange.state, 0, len(exchange.ledgers), time, price)


def test_one_interval_worked_by_hand():
    exchange = opened()
    exchange.ledgers["rate"] = -10
    move(exchange, 2.0, 21.0)
    objective, parts = settle(exchange.ledgers[0], 21.0, exchange.terms)
    cash = 20 * (20 - 0.02 - 0.1) - 20 * 0.06
    penalty = 0.001 * 2 * (100**2 - 100 * 20 + 400 / 3)
    assert exchange.ledgers["cash"][0] == pytest.approx(cash)
    assert objective == pytest.approx(cash + 80 * (21 - 0.04 - 0.5 * 80) - penalty)
    assert astuple(parts) == pytest.approx((80, 2, 0.4 + 3.2, 1, 0.2, penalty, 3200, 0))


def test_a_shared_market_charges_each_for_the_impact_of_all():
    exchange = opened(2, shared=True)
    exchange.ledgers["rate"] = [-10, 4]
    move(exchange, 1.0, 20.0)
    price = 20 - 0.002 * 6 / 2 - 0.01 * 6
    assert exchange.ledgers["cash"] == pytest.approx([10 * (price - 0.06), -4 * (price + 0.06)])
    assert exchange.ledgers["permanent_move"] == pytest.approx([-0.012, -0.012])


@given(
    st.lists(
        st.tuples(st.floats(10, 30), st.floats(-500, 500), st.floats(-500, 500)), min_size=1, max_size=30
    ),
    st.booleans(),
    st.sampled_from([0.0, 0.5, math.inf]),
)
def test_the_breakdown_sums_to_the_result(steps, shared, terminal_penalty):
    exchange = opened(2, shared=shared, terminal_penalty=terminal_penalty, steps=len(steps))
    move(exchange, 0.0, 20.0)
    for time, (price, *rates) in enumerate(steps):
        if time < exchange.terms.closing_time:
            exchange.ledgers["rate"] = rates
        move(exchange, time + 1.0, price)
    objective, parts = settle(exchange.ledgers, price, exchange.terms)
    moves, *costs = astuple(parts)
    assert moves - sum(costs) == pytest.approx(objective - 100 * 20, rel=1e-12, abs=1e-8)
    if terminal_penalty == math.inf:
        assert exchange.ledgers["inventory"].tolist() == [0, 0]
