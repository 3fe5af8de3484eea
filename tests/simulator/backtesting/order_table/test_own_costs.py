"""What a user's own orders cost, worked by hand on a day whose mid moves three times."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

import latentalpha
from latentalpha import InputError
from tests.auction_days import LATER_VOLUME, OPEN, OPENING_VOLUME, called_days, closing_volume
from tests.generated_days import book_days

pytestmark = pytest.mark.usefixtures("shared_fits")

# On 5 March the mid is 20.00 from 10:00, 20.02 from 10:10, 20.06 from 10:15 and 20.04 from 10:20 to 10:30.
# The spread is 0.02, and each second has a trade at the mid: 100 shares, and 300 from 10:15.
SECONDS = np.arange(1801)
MIDS = np.array([20.0, 20.02, 20.06, 20.04])[np.searchsorted([600, 900, 1200], SECONDS, "right")]
TODAY = pl.DataFrame({"time": 1_709_632_800 + SECONDS, "bid": MIDS - 0.01, "ask": MIDS + 0.01}).with_columns(
    bid_size=4000.0, ask_size=4000.0, size=np.where(SECONDS < 900, 100.0, 300.0), side=pl.lit("buy")
)
DATA = latentalpha.read_ticks(pl.concat([book_days(1), TODAY]))
# From just after 10:05:00 until 10:17:00, 299 trades are at 20.00, 300 at 20.02 and 121 at 20.06.
VWAP = (29_900 * 20.0 + 30_000 * 20.02 + 36_300 * 20.06) / 96_200
TIMES = "2024-03-05 10:05:00,2024-03-05 10:17:00"


@pytest.fixture
def reviewed(write):
    def backtest(text, data=DATA, **options):
        orders = write("orders.csv", text)
        return latentalpha.backtest(data=data, orders=orders, regimes=1, workers=1, **options)

    return backtest


@pytest.mark.parametrize(("side", "sign"), [("buy", 1), ("sell", -1)])
def test_a_purchase_and_a_sale(reviewed, side, sign):
    result = reviewed(f"side,quantity,start,end,price\n{side},1000,{TIMES},20.03")
    review = result.review
    assert review.notional == approx(20_000)
    assert (review.shortfall.mean, review.shortfall_bps.mean) == approx((sign * 30, sign * 15))
    assert review.vwap_cost.mean == approx(sign * 1000 * (20.03 - VWAP))
    assert review.vwap_bps.mean == approx(sign * 1e4 * (20.03 - VWAP) / 20)
    assert (review.close_cost.mean, review.close_bps.mean) == approx((sign * -10, sign * -5))
    assert review.move_after_bps.mean == approx(sign * -10)  # from 20.06 to 20.04
    achieved = result.costs["(achieved)"]
    assert (achieved["arrival"].mean, achieved["vwap"].mean) == approx((sign * 15, review.vwap_bps.mean))


def test_what_was_not_filled_counts_at_the_last_mid(reviewed):
    result = reviewed(f"side,order qty,filled qty,start,end,avg price\nbuy,1000,400,{TIMES},20.01")
    review = result.review
    assert review.parts == approx({"execution": 4, "opportunity": 36, "commission": 0})
    assert (review.shortfall_bps.mean, review.completion) == approx((20, 0.4))
    assert review.vwap_bps.mean == approx(1e4 * (20.01 - VWAP) / 20)
    assert result.costs["(achieved)"]["arrival"].mean == approx(20)
    assert result.orders_frame().filter(agent="(achieved)")["average_price"].item() == 20.01


def test_commission_is_a_part_of_the_shortfall_alone(reviewed):
    review = reviewed(f"side,quantity,start,end,price,commission\nsell,1000,{TIMES},19.99,7").review
    assert review.parts == approx({"execution": 10, "opportunity": 0, "commission": 7})
    assert (review.shortfall_bps.mean, review.close_cost.mean) == approx((8.5, 50))
    assert review.excess_bps.mean == approx(5 - review.expected_bps)


FILLS = """order id,exec id,side,time,quantity,price
K7,1,buy,2024-03-05 10:09:55,100,20.01
K7,2,buy,2024-03-05 10:14:30,300,20.01
K7,3,buy,2024-03-05 10:16:00,100,20.07
"""


def test_a_set_of_fills_is_one_order_with_markouts_and_the_spread_paid(reviewed):
    result = reviewed(FILLS)
    review, at_mids = result.review, 100 * 20.0 + 300 * 20.02 + 100 * 20.06
    assert (review.orders, review.notional, review.shortfall.mean) == approx((1, 10_000, 1 + 3 + 7))
    # The first and the last cross the spread, and the second rests.
    assert review.fills.fills == 3 and review.fills.share_of_half_spread.mean == approx(-0.2)
    assert review.fills.spread_paid_bps.mean == approx(1e4 * (1 - 3 + 1) / at_mids)
    gains = {"0.1": 1, "1": 1, "10": 1 + 3 - 1, "60": 1 + 15 - 1, "300": 1 + 15 - 3}
    markouts = {label: markout.mean for label, markout in review.fills.markouts_bps.items()}
    assert markouts == approx({label: 1e4 * gain / at_mids for label, gain in gains.items()})
    assert set(result.orders_frame()["id"]) == {"K7"} == {order.id for order in review.outliers}
    drawn = {trace.name: trace for trace in result.figures()["Orders over the quotes"].data}
    assert list(drawn["your fills"].y) == [20.01, 20.01, 20.07] and max(drawn["ask"].y) == approx(20.07)


def test_each_fill_is_in_the_group_of_its_own_cell(reviewed, tmp_path):
    venues = zip(FILLS.splitlines(), ("venue", "lit", "dark", "lit"), strict=True)
    review = reviewed("\n".join(map(",".join, venues)), by="venue", out=tmp_path / "out").review
    groups = [
        (label, of.fills, of.share_of_half_spread.mean) for label, of in review.fills_by["venue"].items()
    ]
    assert groups == [("dark", 1, approx(-1)), ("lit", 2, approx(1))]
    assert [group.label for group in review.by["venue"]] == ["(several)"]
    assert "venue dark" in (tmp_path / "out/report.html").read_text()


def test_costs_are_weighted_by_notional_and_a_contract_has_its_multiplier(reviewed):
    table = f"side,quantity,start,end,price\nbuy,900,{TIMES},20.02\nsell,100,{TIMES},20.04"
    review = reviewed(table, multiplier=50).review
    assert review.shortfall_bps.mean == approx(0.9 * 10 - 0.1 * 20)
    assert (review.notional, review.shortfall.mean) == approx((1e6, 50 * (18 - 4)))
    assert [(group.label, group.shortfall.mean) for group in review.by["side"]] == [
        ("buy", approx(900)),
        ("sell", approx(-200)),
    ]


def test_the_parts_sum_exactly_and_each_breakdown_to_the_whole(reviewed):
    random, rows = np.random.default_rng(0), ["side,order qty,filled qty,start,end,avg price,commission"]
    for minute in random.integers(1, 27, 20):
        quantity, side = random.integers(2, 2000), random.choice(["buy", "sell"])
        filled, price = random.choice([quantity, quantity // 2]), random.uniform(19.9, 20.1)
        times = f"2024-03-05 10:{minute:02}:00,2024-03-05 10:{minute + 3:02}:00"
        rows.append(f"{side},{quantity},{filled},{times},{price},{random.uniform(0, 9)}")
    result = reviewed("\n".join(rows))
    frame, review = result.review_frame(), result.review
    assert (frame["opportunity"] != 0).any() and (frame["opportunity"] == 0).any()
    assert (frame["execution"] + frame["opportunity"] + frame["commission"]).equals(frame["shortfall"])
    assert sum(review.parts.values()) == approx(review.shortfall.mean, rel=1e-13)
    assert sum(part.mean for part in review.parts_bps.values()) == approx(
        review.shortfall_bps.mean, rel=1e-13
    )
    for groups in review.by.values():
        assert sum(group.shortfall.mean for group in groups) == approx(review.shortfall.mean)


@pytest.mark.parametrize("options", [{}, {"urgency": "high", "benchmark": "arrival"}, {"venue": "rate"}])
def test_an_order_is_set_against_what_plan_gives_before_fees(reviewed, options):
    table = f"side,quantity,start,end,price\nbuy,9000,{TIMES},20.03"
    (order,) = reviewed(table, fee=0.01, **options).review.outliers
    plan = latentalpha.plan(DATA, buy=9000, day=2, window="10:05-10:17", **options)
    (cost,) = (cost for cost in plan.urgencies if cost.urgency == plan.urgency)
    assert (order.expected_bps, order.low_bps, order.high_bps) == approx(
        (cost.expected_bps, cost.low_bps, cost.high_bps)
    )
    assert order.expected_bps > 2.5  # the half spread of the day before


def test_orders_that_no_agent_can_work_still_have_their_own_costs(reviewed, tmp_path):
    table = """side,quantity,start,end,price
buy,1000,2024-03-04 10:00:00,2024-03-05 10:17:00,20.1
sell,500,2024-03-05 10:16:00,2024-03-05 10:16:00,20.05
sell,500,2024-03-05 10:11:00,,20.01
"""
    result = reviewed(table, out=tmp_path / "out")
    assert (result.orders, result.agents, result.subject, result.edge) == (0, {}, None, False)
    assert result.review_frame()["shortfall"].to_list() == approx([1000 * (20.1 - 20.005), 5, 5])
    assert result.review_frame()["expected_bps"].is_not_null().to_list() == [False] * 3
    for order, reason in zip(result.skipped, ("over a day", "under a second", "no end"), strict=True):
        assert reason in order.reason
    assert (
        "could work none" in repr(result)
        and "Your 3 orders cost" in (tmp_path / "out/report.html").read_text()
    )
    assert result.to_frame().is_empty() and result.days_frame().is_empty() and result.skipped_share == 1
    assert reviewed(table, over="2min").orders == 2


def test_what_is_left_out_is_counted_by_notional_and_cause(reviewed):
    result = reviewed(
        f"""symbol,side,order qty,filled qty,status,start,end,avg price
A,buy,1000,1000,Filled,{TIMES},20.03
A,buy,2000,0,Cancelled,{TIMES},
Z,buy,100,100,Filled,{TIMES},300
A,buy,500,500,Filled,{TIMES},2003
Y,buy,100,100,Filled,{TIMES},
""",
        data={"A": DATA},
    )
    left_out = [(part.cause, part.orders, part.share, part.unpriced) for part in result.review.left_out]
    assert left_out == [
        ("not filled", 1, approx(0.4), 0),
        ("no market data", 2, approx(0.3), 1),
        ("doubtful price", 1, approx(0.1), 0),
    ]
    assert "leaves out 4 orders, over 80.0% of the notional (chiefly not filled)" in result.finding
    assert [order.line for order in result.skipped] == [3, 4, 6] and result.skipped_share == approx(0.7)


def test_a_symbol_with_no_data_has_the_multiplier_too(reviewed):
    table = f"symbol,side,quantity,start,end,price\nA,buy,30,{TIMES},20.03\nZ,buy,20,{TIMES},20"
    assert reviewed(table, data={"A": DATA}, multiplier=50).review.left_out_share == approx(0.4)


def test_a_day_whose_data_stops_early_has_no_close(reviewed):
    data = pl.concat([book_days(3), TODAY[:1100].with_columns(pl.col("time") + 2 * 86_400)])
    table = "side,quantity,start,end,price\nbuy,900,2024-03-07 10:05,2024-03-07 10:17,20.03"
    review = reviewed(table, data).review
    assert (review.shortfall_bps.mean, review.close_bps, review.close_orders) == (approx(15), None, 0)


def test_groups_of_numbers_are_in_their_order_and_an_order_with_no_volume_has_its_own_size(reviewed):
    rows = (f"buy,500,{TIMES},20.03,100", f"buy,9000,{TIMES},20.03,9", "buy,10,2024-03-05 10:06,,20,10")
    review = reviewed("\n".join(["side,quantity,start,end,price,desk", *rows]), by="desk").review
    assert [group.label for group in review.by["desk"]] == ["9", "10", "100"]
    sizes = ["under 1% of the volume", "5% to 15% of the volume", "with no volume"]
    assert [group.label for group in review.by["size"]] == sizes and review.vwap_orders == 2


def test_prices_that_the_market_never_showed_in_their_time_are_warned_of(reviewed):
    def warnings(price):
        return " ".join(reviewed(f"side,quantity,start,end,price\nbuy,900,{TIMES},{price}").warnings)

    assert "on one clock" in warnings(20.1) and "on one clock" not in warnings(20.08)
    late = FILLS.replace("10:14:30", "10:15:30")  # within the order's quotes, and not its own
    assert "33% of your prices" in " ".join(reviewed(late).warnings)
    assert "on one clock" not in " ".join(reviewed(FILLS).warnings)
    assert "the data's times are 1 s apart" in warnings(20.03)


def test_hours_outside_the_market_s_are_cut_with_a_warning(reviewed):
    table = "side,quantity,start,end,price\nbuy,1000,2024-03-04 18:00:00,2024-03-05 16:00:00,20.03"
    result = reviewed(table)
    assert (result.orders, result.review.shortfall_bps.mean) == (1, approx(15))
    assert any("cut to the data's usual hours" in warning for warning in result.warnings)


def test_a_column_to_break_down_by_needs_a_table_but_no_prices(reviewed):
    with pytest.raises(InputError, match="--by: belongs to a table of orders"):
        latentalpha.backtest(data=DATA, sell=100, by="desk")
    with pytest.raises(InputError, match="--order-column: belongs to a table of orders"):
        latentalpha.backtest(data=DATA, sell=100, order_columns={"price": 1})
    result = reviewed(
        f"side,quantity,start,end,desk\nbuy,900,{TIMES},a\nbuy,500,{TIMES},b", by=["desk", "side"]
    )
    assert result.review is None and [group.label for group in result.saving_by["desk"]] == ["a", "b"]
    assert {"side", "side (yours)"} <= result.saving_by.keys()


CALLED = latentalpha.read_ticks(called_days(3))
WHOLE_DAYS = {
    "by its times": ("start,end", "2024-03-06 09:45,2024-03-06 16:00", {}),
    "by its date": ("date", "2024-03-06", {}),
    "by its time in force": ("start,tif", "2024-03-06 09:55,DAY", {}),
    "by --over": ("start", "2024-03-06 10:00", {"over": "day"}),
}


@pytest.mark.parametrize("form", WHOLE_DAYS)
def test_a_day_order_has_the_benchmarks_of_a_run_over_the_day(reviewed, form):
    titles, cells, options = WHOLE_DAYS[form]
    result = reviewed(f"side,quantity,{titles},price\nsell,9000,{cells},20", data=CALLED, **options)
    alone = latentalpha.run(data=CALLED, sell=9000, day=3, over="day")
    row, market = result.review_frame().row(0, named=True), alone.market
    prices = [row[f"{name}_price"] for name in ("arrival", "vwap", "close")]
    assert prices == approx([market.arrival, market.vwap, market.close], rel=1e-12)
    assert result.orders_frame().filter(agent="twap")["cash"].item() == alone.agents["twap"].cash


@pytest.mark.parametrize(
    ("cells", "worked"),
    [("10:40:00,2024-03-06 10:40:00,", 0), ("10:40:03,,MOC", 0), ("10:35:00,,MOC", 0), ("10:20:00,,MOC", 1)],
)
def test_an_order_at_the_close_costs_nothing_against_it(reviewed, cells, worked):
    close = latentalpha.run(data=CALLED, sell=9000, day=3, over="day").market.close
    result = reviewed(
        f"side,quantity,start,end,order type,price\nbuy,9000,2024-03-06 {cells},{close}", CALLED
    )
    row, mids = result.review_frame().row(0, named=True), CALLED.to_frame().filter(day=3)
    arrival = mids.filter(pl.col("time").dt.strftime("%T") == ("10:20:00" if worked else "10:29:59"))["price"]
    assert (result.orders, result.review.close_bps.mean) == (worked, 0)
    assert result.review.shortfall.mean == approx(9000 * (close - arrival.item()))
    assert 0 < row["expected_bps"] < 1e4 * 0.005 / 20 + 10 and row["high_bps"] > row["expected_bps"]
    if not worked:
        assert row["participation"] == approx(9000 / (closing_volume(3) + LATER_VOLUME))
        assert result.review.vwap_bps.mean == approx(0, abs=1e-9)


def test_fills_that_were_all_in_the_closing_auction_are_planned_as_an_order_at_the_close(reviewed):
    close = latentalpha.run(data=CALLED, sell=9000, day=3, over="day").market.close
    rows = [
        f"{number},buy,9000,2024-03-06 10:20:00,2024-03-06 10:40:00,{price},{kind}"
        for number, (price, kind) in enumerate([(close, "MOC"), (close, "Limit"), (close - 0.05, "Limit")], 1)
    ]
    result = reviewed("\n".join(["order id,side,last qty,start,fill time,last px,type", *rows]), CALLED)
    stated, found, continuous = result.review_frame()["expected_bps"]
    assert stated == found != continuous


def rows_of(reviewed, *orders, data=CALLED):
    result = reviewed("\n".join(["side,order qty,filled qty,start,end,avg price", *orders]), data)
    return result, result.review_frame()


def test_an_order_for_the_opening_auction_arrives_and_ends_at_its_price(reviewed):
    price = called_days(3)[1].filter(time=OPEN + 2 * 86_400)["price"].item()
    _, rows = rows_of(reviewed, f"buy,900,600,2024-03-06 09:55,2024-03-06 10:00,{price}")
    assert rows.select("shortfall", "vwap_bps", "participation").row(0) == approx(
        (0, 0, 600 / OPENING_VOLUME)
    )


@pytest.mark.parametrize("data", [CALLED, latentalpha.read_ticks(book_days(3))], ids=["auctions", "none"])
def test_an_order_from_before_the_open_has_one_arrival_and_one_vwap(reviewed, data):
    ends = ("08:00,2024-03-06 10:10", "08:00,", "09:55,")
    result, rows = rows_of(reviewed, *(f"buy,900,900,2024-03-06 {end},20" for end in ends), data=data)
    market = latentalpha.run(data=data, buy=900, day=3, window="10:00-10:10").market
    assert rows["arrival_price"].to_list() == approx([market.arrival] * 3)
    assert rows["vwap_price"][0] == approx(market.vwap, rel=1e-12)
    assert result.costs["(achieved)"]["vwap"].mean == approx(rows["vwap_bps"][0])


def test_an_order_that_runs_into_the_next_day_is_not_planned_as_if_it_ended_at_the_close(reviewed):
    result, rows = rows_of(reviewed, "buy,900,900,2024-03-05 10:20,2024-03-06 10:10,20")
    assert rows["shortfall"].item() and rows["expected_bps"].item() is None and result.orders == 0


def test_a_weekend_is_no_part_of_an_order_s_time_and_a_missing_weekday_is_not_skipped(reviewed):
    days = book_days(9).filter(~((pl.col("time") - OPEN) // 86_400).is_in([2, 5, 6]))
    times = {"10 18:00": "11 10:10", "11 10:00": "11 10:10", "08 10:10": "09 12:00", "06 10:10": "07 10:10"}
    orders = [f"buy,900,600,2024-03-{start},2024-03-{end},20" for start, end in times.items()]
    _, rows = rows_of(reviewed, *orders, "buy,900,600,2024-03-08 10:10,2024-03-08 16:00,20", data=days)
    sunday, monday, saturday, missing, friday = rows.select("shortfall", "vwap_bps", "close_bps").rows()
    assert sunday == monday and saturday == friday and None not in sunday + friday
    assert missing == (None,) * 3
