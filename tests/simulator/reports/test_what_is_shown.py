"""A result shows what its headline is about, and nothing of regimes when there is one."""

import re

import pytest
from pytest import approx

import latentalpha
from simulator.reports.kinds import KINDS
from simulator.reports.tables.blocks import Table
from simulator.reports.tables.columns import completion_cells
from tests.generated_days import SMOOTH, book_days, generated_days
from tests.support import small_scenario

ORDER = {"data": book_days(3, 600), "sell": 3000, "over": "2min"}
CAPPED = {"objective.max_participation": 0.01}


def blocks_of(result):
    summary = result.summary()
    return list(KINDS[summary["kind"]].module.blocks(summary))


def first_rows(result):
    table = next(block for block in blocks_of(result) if isinstance(block, Table))
    return [dict(zip(table.titles, row, strict=True)) for row in table.rows]


def row_of(result, agent):
    return next(row for row in first_rows(result) if row["agent"] == agent)


def all_words(result):
    tables = [block.titles if isinstance(block, Table) else block.text for block in blocks_of(result)]
    panels = KINDS[result.summary()["kind"]].panels(result.summary(), result._charts())
    figures = [(title, caption, [trace.name for trace in chart.data]) for title, caption, chart in panels]
    return str([tables, figures]).lower()


def test_only_a_finished_order_shows_as_complete():
    assert completion_cells([1.0, 1 - 1e-13, 0.99999, 0.29, 0.0]) == ["100%", "100%", "99.9%", "29%", "0%"]


def test_a_run_shows_how_much_of_the_parent_order_was_filled():
    finished, capped = latentalpha.run(**ORDER), latentalpha.run(**ORDER, overrides=CAPPED)
    assert {row["completion"] for row in first_rows(finished)} == {"100%"}
    share = capped.agents["twap"].traded / 3000
    assert share < 0.9 and float(row_of(capped, "twap")["completion"][:-1]) == approx(100 * share, abs=0.1)


def test_a_comparison_gives_the_mean_completion_of_its_paths():
    terms = {"sell": 3000, "over": "2min", "data": ORDER["data"], "venue": "book", "workers": 1}
    free = latentalpha.compare(**terms, paths=2)
    assert {agent.completion for agent in free.agents.values()} == {1}
    limited = latentalpha.compare(**terms, paths=8, limit=free.scenario.market.initial_price)
    runs = [latentalpha.run(limited.scenario, path=path).agents["twap"] for path in range(8)]
    share = sum(run.traded for run in runs) / (8 * 3000)
    assert 0 < share < 1 and limited.agents["twap"].completion == approx(share)


def test_an_orders_table_has_the_saving_of_its_headline_and_is_ranked_by_cost():
    result = latentalpha.compare(**ORDER, venue="book", paths=20, workers=1)
    size, error, side = re.search(r"latent-alpha cost (\S+) ± (\S+) bp (\w+)", result.finding).groups()
    assert row_of(result, "latent-alpha")["saving, bp"] == f"{'+' if side == 'less' else '-'}{size} ± {error}"
    costs = [float(row["cost vs arrival, bp"].split()[0]) for row in first_rows(result)]
    assert costs == sorted(costs) and "objective" not in first_rows(result)[0]
    (dot,) = (trace for trace in result.figures()["Ranking"].data if trace.name == "latent-alpha")
    assert dot.x[0] == approx(-result.agents["latent-alpha"].excess_cost_bps.mean)


def test_an_orders_sweep_has_the_savings_of_its_headline():
    result = latentalpha.compare(**ORDER, venue="book", paths=5, workers=1, sweep={"impact.fee": [0, 0.01]})
    savings = re.findall(r"(\S+ ± \S+) bp", result.finding)
    assert len(savings) == 2 and set(savings) <= {row["saving, bp"].lstrip("+") for row in first_rows(result)}
    assert "Saving" in result.figures()


def test_a_written_scenarios_headline_says_that_it_is_in_objective():
    result = latentalpha.compare(paths=50, overrides={"steps": 100}, workers=1)
    lead = re.search(r"is (\S+ ± \S+) ahead of almgren-chriss, the baseline, in objective", result.finding)
    assert row_of(result, "latent-alpha")["gain vs baseline"] == f"+{lead[1]}"


@pytest.mark.parametrize("command", [latentalpha.run, latentalpha.compare])
def test_regimes_are_shown_only_if_there_are_several(command):
    options = {"paths": 5, "workers": 1} if command is latentalpha.compare else {}
    single = command(small_scenario(), agents=["latent-alpha", "twap"], **options)
    assert not re.search("regime|belief", all_words(single))
    several = all_words(command(overrides={"steps": 100}, **options))
    assert "regime" in several and "belief" in several


def test_one_regime_stays_in_the_json_and_the_trace():
    result = latentalpha.run(small_scenario(), agents=["latent-alpha"])
    assert result.summary()["agents"]["latent-alpha"]["belief"] == [1] and "belief_1" in result.trace.columns


def test_a_backtest_with_one_regime_says_nothing_of_them():
    result = latentalpha.backtest(**ORDER, regimes=1, workers=1)
    assert "regime" not in all_words(result)
    assert "regime" in result.orders_frame().columns and "regime" in result.summary()["saving_by"]


def test_a_fit_of_one_regime_does_not_number_it():
    tables = blocks_of(latentalpha.calibrate(generated_days(SMOOTH, 2), regimes=1))
    assert not any("regime" in table.titles for table in tables if isinstance(table, Table))
