"""An agent sees what it has sent for as long as that is on its way."""

import re

import latentalpha
from latentalpha import Agent, Amend, Cancel, CancelAll, LimitOrder, MarketOrder, PendingOrder
from tests.books import Script, book_data, on_book, quote
from tests.support import ROOT

DATA = book_data(quote(0, {99: 10}, {101: 10}), quote(10, {99: 10}, {101: 10}))


def test_they_are_pending_in_the_order_of_sending_until_they_arrive():
    first = Script({0: [LimitOrder(3, 98, 7), MarketOrder(-1)], 1: [Amend(7, 2, 98), Cancel(9), CancelAll()]})
    other = Script({0: MarketOrder(5, 1)})
    on_book(DATA, {"first": first, "other": other}, latency=2.5)
    early = (PendingOrder("limit", 3, 98, 7), PendingOrder("market", -1, 0, -1))
    late = (
        PendingOrder("amend", 2, 98, 7),
        PendingOrder("cancel", 0, 0, 9),
        PendingOrder("cancel_all", 0, 0, 0),
    )
    assert [account.pending for account in first.accounts[:5]] == [(), early, early + late, late, ()]
    assert [len(account.orders) for account in first.accounts[:5]] == [0, 0, 0, 1, 0]
    assert (other.accounts[2].pending, first.fills[0].order) == ((PendingOrder("market", 5, 0, 1),), -1)


def test_the_manuals_joiner_never_offers_more_than_it_promises():
    pages = "".join(page.read_text() for page in (ROOT / "docs").rglob("*.md"))
    scope = dict(vars(latentalpha), Agent=latentalpha.Agent, LimitOrder=LimitOrder, Amend=Amend)
    exec(re.search(r"^class Joiner.*?\n\n\n", pages, re.M | re.S)[0], scope)
    offered = []

    class Watched(scope["Joiner"]):
        def on_tick(self, tick, account):
            offered.append((-sum(order.quantity for order in account.orders), len(account.pending)))
            return super().on_tick(tick, account)

    latentalpha.run("book", agents=[Watched], overrides={"objective": {}}, latency=4.5)
    assert max(offered)[0] == 500 and sum(pending for _, pending in offered) > 50


def floods(tick, account, orders):
    for _ in range(200_000):
        orders.cancel(1)


def test_an_agent_with_too_many_orders_on_their_way_is_told_the_limit_and_stops_alone():
    steady = Script({3: [Cancel(1)] * 100_000})
    result = on_book(DATA, [floods, steady], {"agents.floods.latency": 6.0})
    assert "over 262,144 orders would be on their way" in result.agents["floods"].failure.message
    assert not result.agents["Script"].failure


class Patient(Agent):
    def on_tick(self, tick, account):
        return None if account.pending else MarketOrder(1.0)


def does_nothing(tick, account, orders):
    pass


def test_what_is_pending_does_not_depend_on_who_else_plays():
    def traded(others):
        result = latentalpha.run("book", overrides={"agents": [], "steps": 50}, agents=[Patient, *others])
        return result.agents["Patient"].book.orders

    assert traded([does_nothing]) == traded([]) >= 50
