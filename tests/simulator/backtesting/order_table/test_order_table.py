"""`backtest --orders`: a user's own table of orders."""

import json

import polars as pl
import pytest
from distributed import LocalCluster
from pytest import approx

import latentalpha
from latentalpha import InputError
from simulator.scenario.derivation import direction
from tests.generated_days import book_days
from tests.support import ROOT
from tests.support import latentalpha as command

pytestmark = pytest.mark.usefixtures("shared_fits")

DATA = {"A": book_days(4, 900), "B": book_days(4, 900, seed=1)}
TABLE = """symbol,side,quantity,start,end,price
A,sell,3000,2024-03-05 10:02:00,2024-03-05 10:04:00,
A,buy,1000,2024-03-05 10:10:00,2024-03-05 10:13:00,{price}
B,buy,9000,2024-03-06 10:05:00,2024-03-06 10:07:00,
A,sell,500,2024-03-07 10:00:00,2024-03-07 10:05:00,
"""
ARRIVAL = (
    DATA["A"].filter(time=1_709_546_400 + 86_400 + 600).select((pl.col("bid") + pl.col("ask")) / 2).item()
)


@pytest.fixture
def table(write):
    return write("orders.csv", TABLE.format(price=ARRIVAL * 1.0005))


def backtest(orders, **options):
    return latentalpha.backtest(data=DATA, orders=orders, **{"regimes": 1, "workers": 1} | options)


def test_a_row_gives_what_run_gives(table):
    frame = latentalpha.backtest(data=DATA, orders=table, workers=1).orders_frame()
    orders = {
        3: {"data": DATA["A"], "buy": 1000, "day": 2, "window": "10:10-10:13"},
        4: {"data": DATA["B"], "buy": 9000, "day": 3, "window": "10:05-10:07"},
    }
    for line, order in orders.items():
        alone = latentalpha.run(**order).agents
        rows = frame.filter(pl.col("agent") != "(achieved)", line=line)
        assert dict(rows.select("agent", "cash").rows()) == {name: own.cash for name, own in alone.items()}
        assert alone["latent-alpha"].cash != alone["twap"].cash


def test_savings_are_pooled_in_basis_points_and_the_achieved_price_stands_beside_them(table):
    found = backtest(table)
    rows = found.orders_frame().filter(agent="latent-alpha")
    assert (found.orders, found.days, found.achieved_orders) == (4, 3, 1)
    assert found.agents["latent-alpha"].saving_bps.mean == approx(rows["saving_bps"].mean())
    groups = {kind: {each.label: each.orders for each in own} for kind, own in found.saving_by.items()}
    assert groups["instrument"] == {"A": 3, "B": 1} and groups["side"] == {"buy": 2, "sell": 2}
    assert sum(groups["size"].values()) == 4 and len(groups["size"]) > 1
    achieved = found.costs["(achieved)"]
    assert achieved["arrival"].mean == approx(5.0)
    assert achieved["saving"].mean == approx(found.costs["twap"]["arrival"].mean - 5.0)
    assert "already holds each real order's own impact" in found.notes[0]


def test_it_fits_once_for_each_instrument_and_day(table, monkeypatch):
    fits, fit = [], direction.try_signals
    monkeypatch.setattr(direction, "try_signals", lambda *given: fits.append(1) or fit(*given))
    assert (backtest(table).orders, len(fits)) == (4, 3)


def test_no_order_sees_what_came_after_it(table):
    later = pl.col("time") > 1_709_546_400 + 86_400 + 240
    changed = DATA["A"].with_columns(pl.col("bid", "ask") + later, pl.col("size") * (1 + 9 * later))
    first = pl.read_csv(table)[:1]
    found = [latentalpha.backtest(data={"A": each}, orders=first, workers=1) for each in (DATA["A"], changed)]
    assert found[0].orders_frame().equals(found[1].orders_frame())


def test_an_order_that_cannot_be_worked_is_listed_and_stops_no_other(write, table, tmp_path):
    bad = {
        "Z,buy,100,2024-03-05 10:02:00,2024-03-05 10:04:00,": "there is no data for Z",
        "A,buy,100,2024-03-15 10:02:00,2024-03-15 10:04:00,": "A has no data on 2024-03-15",
        "A,buy,100,2024-03-05 15:02:00,2024-03-05 15:04:00,": "the data has no rows in 15:02",
        "A,buy,100,2024-03-04 10:00:00,2024-03-04 10:04:00,": "no history",
        "A,hold,100,2024-03-05 10:02:00,2024-03-05 10:04:00,": "its side is 'hold'",
        "A,buy,many,2024-03-05 10:02:00,2024-03-05 10:04:00,": "cannot read its quantity",
        "A,buy,100,2024-03-05 10:04:00,2024-03-05 10:02:00,": "its end is before its start",
    }
    write("mixed.csv", table.read_text() + "\n".join(bad))
    for name, frame in DATA.items():
        frame.write_csv(tmp_path / f"{name}.csv")
    flags = ("--data", "A=A.csv", "--data", "B=B.csv", "--regimes", 1, "--workers", 1, "--out", "out")
    printed = " ".join(command("backtest", "--orders", "mixed.csv", *flags, cwd=tmp_path).stdout.split())
    assert all(reason in printed for reason in bad.values()) and "of 4 orders on 3 days" in printed
    assert "By instrument" in (tmp_path / "out/report.html").read_text()
    assert pl.read_csv(tmp_path / "out/orders.csv")["line"].unique().sort().to_list() == [2, 3, 4, 5]


def test_it_resumes_and_gives_the_same_on_several_cores(table, tmp_path):
    def stop(share):
        if share > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        backtest(table, out=tmp_path / "out", progress=stop)
    assert len(list((tmp_path / "out/chunks").glob("windows-*"))) == 2
    with pytest.raises(InputError, match="table of orders"):
        backtest(pl.read_csv(table)[1:], out=tmp_path / "out")
    resumed = backtest(table, out=tmp_path / "out")
    assert resumed.orders_frame().equals(backtest(table, workers=2).orders_frame())


def test_a_users_agent_is_the_subject(table):
    found = backtest(table, agents=[f"{ROOT}/examples/lean_in.py:lean_in"])
    assert found.subject == "lean_in" and "lean_in" in found.costs


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("symbol,side,quantity,start,end\n", "has no rows of orders"),
        ("symbol,side,start,end\nA,buy,10:00,10:02", "has no quantity"),
        ("symbol,side,quantity,start\nA,buy,5,2024-03-05 10:00:00", "has no end times"),
        ("symbol,side,quantity,start,end\nA,buy,5,10:00:00,10:02:00", "times of day and no dates"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused_with_its_name(write, content, message):
    with pytest.raises(InputError, match=f"mine.csv.*{message}"):
        backtest(write("mine.csv", content))


def test_one_source_with_symbols_serves_and_a_cluster_gets_the_users_agent(table):
    both = pl.concat([frame.with_columns(symbol=pl.lit(name)) for name, frame in DATA.items()]).sort("time")
    options = {"orders": table, "regimes": 1, "agents": ["examples/fader.py:Fader"]}
    expected = latentalpha.backtest(data=DATA, workers=1, **options).orders_frame()
    local = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**local) as cluster:
        found = latentalpha.backtest(data=both, scheduler=cluster.scheduler_address, **options)
    assert found.orders_frame().equals(expected) and found.subject == "Fader"


def test_files_of_one_symbol_each_need_no_names_and_a_vendors_suffix_is_ignored(table, tmp_path):
    files = []
    for name, frame in DATA.items():
        rows = frame.with_columns(symbol=pl.lit(name * 3))
        rows.drop("size", "side").write_csv(quotes := tmp_path / f"{name}-quotes.csv")
        rows.select("symbol", "time", "size", "side", price="bid").write_csv(
            trades := tmp_path / f"{name}-trades.csv"
        )
        files += [quotes, trades]
    orders = pl.read_csv(table).with_columns(symbol=pl.Series(["AAA", "AAA US Equity", "BBB.N", "CCC"]))
    found = latentalpha.backtest(data=files, orders=orders, regimes=1, workers=1)
    assert {each.label: each.orders for each in found.saving_by["instrument"]} == {"AAA": 2, "BBB": 1}
    assert "has no symbol 'CCC'" in found.skipped[0].reason


def test_a_symbol_with_dots_takes_its_own_keys_quoted_or_not(write):
    table = write(
        "orders.csv", "symbol,side,quantity,start,end\nBRK.B,buy,900,2024-03-06 10:05,2024-03-06 10:07"
    )

    def cash(overrides):
        terms = {"data": {"BRK.B": DATA["B"]}, "orders": table, "regimes": 1, "workers": 1}
        return (
            latentalpha.backtest(**terms, overrides=overrides).orders_frame().filter(agent="twap")["cash"][0]
        )

    paid = [cash({f"instruments.{name}.fee": 0.5}) for name in ("BRK.B", '"BRK.B"')]
    assert paid == approx([cash({}) - 900 * 0.5] * 2)


def test_the_terminal_shows_the_first_skipped_rows_and_says_where_all_are(write, tmp_path):
    DATA["A"].write_csv(tmp_path / "A.csv")
    unknown = (f"Z{k}Z,buy,900,2024-03-06 10:05:00,2024-03-06 10:07:00," for k in range(500))
    write("orders.csv", "\n".join([*TABLE.splitlines()[:2], *unknown]))
    words = ("backtest", "--data", "A=A.csv", "--orders", "orders.csv", "--regimes", 1, "--workers", 1)
    shown = command(*words, "--verbose", "--out", "out", cwd=tmp_path).stdout
    assert shown.count("there is no data for") == 8 and "… and 492 more. All are in `skipped`" in shown
    assert len(json.loads((tmp_path / "out/summary.json").read_text())["skipped"]) == 500
    assert (tmp_path / "out/report.html").read_text().count("there is no data for") == 500
