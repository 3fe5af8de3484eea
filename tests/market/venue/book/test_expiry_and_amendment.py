"""Orders that expire, and orders that are amended, worked by hand."""

import math

import msgspec
import pytest

from latentalpha import Amend, LimitOrder, PendingOrder
from market.venue.written_orders import WrittenOrder, read_orders, write_orders
from tests.books import Script, book_data, fills_of, on_book, quote, trade

# An order that joins the bid at 0 has 10 ahead of it, and one that joins after 1.5 has 30.
DATA = book_data(
    quote(0, {99: 10}, {101: 10}),
    quote(1.5, {99: 30}, {101: 10}),
    trade(4.5, "sell", 18, 99),
    quote(10, {99: 30}, {101: 10}),
)


def played(answers, **options):
    script = Script(answers)
    return fills_of(on_book(DATA, [script], **options)), script


@pytest.mark.parametrize(
    ("lifetime", "latency", "expiry"),
    [(4.25, 0, 4.25), (4.25, 0.125, 4.375), (0, 0.5, 0.5), (-1, 0.5, 0.5), (4.25, 0.5, None), (4.5, 0, None)],
)
def test_an_order_expires_that_long_after_it_arrives_and_after_the_rows_of_that_time(
    lifetime, latency, expiry
):
    fills, script = played({0: LimitOrder(6, 99, 1, expires_after=lifetime)}, latency=latency)
    assert fills == ([] if expiry else [(4.5, 1, 6, 99, True)])
    assert [(each.time, each.quantity, each.reason) for each in script.rejections] == (
        [(expiry, 6, "expired")] if expiry else []
    )


def test_each_order_has_its_own_expiry_and_the_horizon_comes_first():
    orders = [LimitOrder(1, 90, life, expires_after=life) for life in (7, 3, 50, 5)]
    _, script = played({0: orders})
    assert [(each.order, each.time) for each in script.rejections] == [(3, 3), (5, 5), (7, 7), (50, 10)]
    assert script.rejections[-1].reason == "the horizon came"
    assert script.accounts[6].orders == (orders[0], orders[2])


@pytest.mark.parametrize(
    ("amendment", "filled"),
    [(Amend(1, 4, 99), 4), (Amend(1, 6, 99), 6), (Amend(1, 7, 99), 0), (Amend(1, 0, 99), 0)],
)
def test_an_amended_order_keeps_its_place_only_if_it_does_not_grow(amendment, filled):
    fills, script = played({0: LimitOrder(6, 99, 1), 2: amendment})
    assert sum(fill[2] for fill in fills) == filled
    assert [order.quantity for order in script.accounts[3].orders] == [amendment.quantity][
        : amendment.quantity
    ]


def test_a_new_price_loses_the_place_and_keeps_the_expiry():
    fills, script = played({0: LimitOrder(6, 99, 1, expires_after=6), 2: Amend(1, 5, 98), 3: Amend(1, 5, 99)})
    assert not fills
    assert [(each.time, each.quantity, each.reason) for each in script.rejections] == [(6, 5, "expired")]


def by_wire(order):
    return read_orders(msgspec.json.decode(msgspec.json.encode(write_orders(order)), type=list[WrittenOrder]))


AS_SENT_AND_BY_WIRE = [lambda order: order, by_wire]


@pytest.mark.parametrize("sent", AS_SENT_AND_BY_WIRE)
@pytest.mark.parametrize(("quantity", "crossed"), [(None, 2), (10, 10)])
def test_an_amendment_of_the_price_alone_does_not_order_again_what_filled_on_its_way(quantity, crossed, sent):
    fills, script = played({0: LimitOrder(10, 99, 1), 4: sent(Amend(1, quantity, 101))}, latency=1.25)
    assert fills == [(4.5, 1, 8, 99, True), (5.25, 1, crossed, 101, False)]
    assert script.accounts[5].pending == (PendingOrder("amend", quantity or 0, 101, 1),)


def test_an_amendment_to_the_same_price_alone_keeps_the_place():
    assert played({0: LimitOrder(6, 99, 1), 2: Amend(1, None, 99)})[0] == [(4.5, 1, 6, 99, True)]


def reprices(tick, account, orders, state):
    if tick.time == 0:
        state[0] = orders.limit(10, 99)
    if tick.time == 4:
        orders.amend(state[0], None, 101)


@pytest.mark.parametrize("compiled", [True, False])
def test_a_function_amends_the_price_alone(compiled):
    result = on_book(DATA, [reprices], {"agents.reprices.compiled": compiled}, latency=1.25)
    assert result.agents["reprices"].compiled is compiled
    assert fills_of(result) == [(4.5, 1, 8, 99, True), (5.25, 1, 2, 101, False)]


def test_an_amendment_can_cross_the_spread():
    assert played({0: LimitOrder(6, 99, 1), 2: Amend(1, 6, 101)})[0] == [(2, 1, 6, 101, False)]


@pytest.mark.parametrize(
    ("amendment", "reason"),
    [
        (Amend(2, 4, 99), "not resting"),
        (Amend(2, None, 99), "not resting"),
        (Amend(1, None, 99.5), "off the grid"),
        (Amend(1, -4, 99), "the other side"),
        (Amend(1, 4, 99.5), "off the grid"),
        (Amend(1, 0.5, 99), "under a lot"),
        (Amend(1, 4, 101), "post-only would trade"),
        (Amend(1, math.nan, 99), "not a finite number"),
        (LimitOrder(1, 90, 2, expires_after=math.nan), "not a finite number"),
    ],
)
@pytest.mark.parametrize("sent", AS_SENT_AND_BY_WIRE)
def test_a_rejected_amendment_leaves_the_order_in_its_place(amendment, reason, sent):
    fills, script = played({0: LimitOrder(6, 99, 1, post_only=True), 2: sent(amendment)})
    assert (fills, [each.reason for each in script.rejections]) == ([(4.5, 1, 6, 99, True)], [reason])
