"""Stop orders, on books that are worked by hand."""

import math

import msgspec
import pytest

from agents.functions.interpreted import FunctionAgent
from latentalpha import Cancel, CancelAll, MarketOrder, PendingOrder, StopOrder
from market.venue.written_orders import WrittenOrder, read_orders, write_orders
from tests.books import Script, book_data, fills_of, on_book, quote

# The bid jumps from 99 to 90 at 3.5, past any trigger between them, and the ask to 110 at 6.5.
DATA = book_data(
    quote(0, {99: 10, 98: 10}, {101: 10, 102: 10}),
    quote(3.5, {90: 4, 89: 10}, {92: 10, 93: 10}),
    quote(6.5, {108: 10, 107: 10}, {110: 3, 112: 10}),
    quote(10, {108: 10, 107: 10}, {110: 3, 112: 10}),
)


def played(answers, overrides=None, data=DATA):
    script = Script(answers)
    return script, fills_of(on_book(data, [script], overrides))


def by_wire(order):
    return read_orders(msgspec.json.decode(msgspec.json.encode(write_orders(order)), type=list[WrittenOrder]))


@pytest.mark.parametrize("sent", [lambda order: order, by_wire])
@pytest.mark.parametrize("latency", ["0s", "1s"])
def test_after_a_gap_in_the_price_it_fills_at_the_next_quote_with_no_further_delay(sent, latency):
    _, fills = played({0: sent([StopOrder(-6, 95, id=1), StopOrder(5, 105, id=2)])}, {"latency": latency})
    assert fills == [
        (3.5, 1, -4, 90, False),
        (3.5, 1, -2, 89, False),
        (6.5, 2, 3, 110, False),
        (6.5, 2, 2, 112, False),
    ]


def test_after_a_gap_in_the_data_it_fills_at_the_quote_that_ends_the_gap():
    rows = [quote(time, {49: 10}, {51: 10}) for time in (0, 1, 2)]
    rows += [quote(time, {40: 10}, {42: 10}) for time in (7.25, 8, 9, 10)]
    terms = {"instruments.B.longest_gap": 3, "instruments.B.lot": 1, "instruments.B.tick_size": 1}
    stops = {0: StopOrder(-2, 45, id=1, instrument="B"), 4: StopOrder(-1, 50, id=2, instrument="B")}
    stops |= {
        5: MarketOrder(1, 3, "B"),
        7: StopOrder(-3, 45, id=4, instrument="B"),
    }  # the last as the gap ends
    script, fills = played(stops, terms | {"latency": 0.25}, {"A": DATA, "B": book_data(*rows)})
    assert [fill[1:4] for fill in fills] == [(1, -2, 40), (2, -1, 40), (4, -3, 40)]
    assert [fill[0] for fill in fills] == pytest.approx([7.25] * 3)
    assert script.rejected == [(3, 1, "a hole in the data")]


def test_it_is_triggered_by_the_quote_that_it_would_trade_against_and_at_once_if_that_is_past():
    _, fills = played({0: [StopOrder(-1, 99, id=1), StopOrder(1, 101, id=2), StopOrder(-1, 89, id=3)]})
    assert fills == [(0, 1, -1, 99, False), (0, 2, 1, 101, False)]


def test_with_a_limit_it_takes_up_to_that_and_then_rests():
    script, fills = played({0: StopOrder(-6, 95, 90, id=1)})
    assert fills == [(3.5, 1, -4, 90, False), (6.5, 1, -2, 90, True)]
    assert script.accounts[1].pending == (PendingOrder("stop", -6, 90, 1),)
    assert [(order.quantity, order.price) for order in script.accounts[5].orders] == [(-2, 90)]


@pytest.mark.parametrize(("cancel", "left"), [(Cancel(1), [2]), (Cancel(9), [1, 2]), (CancelAll(), [])])
def test_it_can_be_cancelled(cancel, left):
    script, fills = played({0: [StopOrder(-1, 95, id=1), StopOrder(1, 105, id=2)], 2: cancel})
    assert [fill[1] for fill in fills] == [order.id for order in script.accounts[3].pending] == left
    assert not script.rejected


def test_one_that_cannot_trade_is_rejected_at_once_and_one_that_never_triggers_at_the_end():
    stops = [(0.5, 95, None), (-1, math.nan, None), (-1, 95, 90.5), (-1, 95, math.inf), (-1, 50, None)]
    script, fills = played({0: [StopOrder(*terms, id=number) for number, terms in enumerate(stops)]})
    assert not fills
    assert [(rejection.time, rejection.reason) for rejection in script.rejections] == [
        (0, "under a lot"),
        (0, "not a finite number"),
        (0, "off the grid"),
        (0, "not a finite number"),
        (10, "the horizon came"),
    ]


def test_the_limits_apply_when_it_is_triggered():
    script, fills = played({0: StopOrder(-6, 95, id=1)}, {"objective.max_position": 4})
    assert (fills, script.rejected) == ([(3.5, 1, -4, 90, False)], [(1, -2, "past a limit")])


def test_an_agent_holds_at_most_a_thousand():
    script, _ = played({0: [StopOrder(-1, 50)] * 1001, 2: CancelAll()})
    assert (script.rejected, len(script.accounts[1].pending)) == ([(-1001, -1, "too many resting")], 1000)


def test_those_of_an_agent_that_failed_never_trade():
    result = on_book(DATA, [Script({0: StopOrder(-1, 95), 2: "no answer"})])
    assert not fills_of(result)
    assert result.agents["Script"].book.rejected == {"the agent was stopped": 1}


def test_a_function_sends_them_compiled_or_not():
    def bracket(tick, account, orders, state):
        if not tick.time:
            orders.stop(-6.0, 95.0)
            orders.stop(5, 105, limit=110)
            state[0] = orders.stop(-1.0, 96.0, None)
        elif len(account.pending) == 3 and account.pending[2].kind == "stop":
            orders.cancel(state[0])

    result = on_book(DATA, {"compiled": bracket, "python": FunctionAgent(bracket)})
    expected = [(3.5, 1, -4, 90, False), (3.5, 1, -2, 89, False), (6.5, 2, 3, 110, False)]
    assert fills_of(result, "compiled") == fills_of(result, "python") == expected
    assert result.agents["compiled"].compiled
