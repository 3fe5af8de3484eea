import pytest

import market
import simulator
from market import InputError
from tests.generated_days import book_days, quoted_days
from tests.support import latentalpha, latentalpha_json

pytestmark = pytest.mark.usefixtures("shared_fits")

DAYS = quoted_days(4, volume=lambda share: 300.0 - 200 * (share > 0.5))


def test_the_expected_cost_and_its_range_are_those_of_monte_carlo():
    plan = simulator.plan(DAYS, sell=20_000, benchmark="arrival", urgency="high", venue="rate")
    result, expected = simulator.compare(plan.scenario, paths=4000), plan.urgencies[-1]
    cost = result.agents["latent-alpha"].cost_bps
    assert expected.expected_bps == pytest.approx(cost.mean, abs=4 * cost.stderr)
    cash = result.paths_frame().filter(agent="latent-alpha")["cash"]
    costs = 1e4 * (1 - cash / (20_000 * plan.scenario.market.initial_price))
    assert costs.is_between(expected.low_bps, expected.high_bps).mean() == pytest.approx(0.9, abs=0.02)


def test_more_urgency_costs_more_and_risks_less():
    low, medium, high = simulator.plan(DAYS, buy=20_000, benchmark="arrival").urgencies
    assert low.expected_bps < medium.expected_bps < high.expected_bps
    assert low.high_bps - low.low_bps > medium.high_bps - medium.low_bps > high.high_bps - high.low_bps


def test_the_schedule_is_in_clock_time_and_follows_the_volume():
    plan = simulator.plan(
        DAYS, sell=36_000, benchmark="vwap", urgency="high", window="10:00-10:30", venue="book"
    )
    rows = plan.to_frame()
    assert (rows["start"][0], rows["end"][-1], plan.participation) == (
        "10:00:00",
        "10:30:00",
        pytest.approx(0.1),
    )
    assert rows["shares"].sum() == pytest.approx(36_000)
    assert rows["participation"].to_list() == pytest.approx([0.1] * 6, abs=0.021)
    assert list(plan.figures()) == ["Schedule"]


def test_a_plan_for_a_day_of_the_data_derives_what_a_run_does():
    terms = {"sell": 5000, "day": 3, "window": "10:05-10:15"}
    planned, ran = simulator.plan(DAYS, **terms).origins, simulator.run(data=DAYS, **terms).origins
    assert {key for key in ran if planned[key] != ran[key]} == {"impact.half_spread", "venue.kind"}


def test_its_file_is_taken_by_run_compare_and_live(tmp_path):
    DAYS.write_csv(data := tmp_path / "days.csv")
    order = tmp_path / "order.toml"
    shown = latentalpha(
        "plan", data, "--sell", 900, "--window", "10:05-10:07", "--out", order, "--verbose"
    ).stdout
    assert all(words in shown for words in ("10:05:00-10:05:10", "of volume", "impact, bp", "measured: "))
    assert latentalpha_json("compare", order, "--paths", 10)["baseline"] == "twap"
    replayed = latentalpha_json("run", order, "--data", data)
    assert replayed["start_time"].endswith("10:05:00")
    assert any("very data that it was fitted to" in warning for warning in replayed["warnings"])
    live = latentalpha_json(
        "live", order, "--data", data, "--speed", "max", "--spawn-agents", "--agent", "pov"
    )
    assert {name: live["agents"][name] for name in replayed["agents"]} == replayed["agents"]
    assert live["agents"]["pov"]["cash"] == simulator.run(order, data=data, agents=["pov"]).agents["pov"].cash


def test_it_replaces_nothing_unasked(write):
    DAYS.write_csv(data := write("days.csv", ""))
    with pytest.raises(InputError, match="already exists"):
        simulator.plan(data, sell=5, out=write("order.toml", "mine"))
    with pytest.raises(InputError, match="is an input"):
        simulator.plan(data, sell=5, out=data, overwrite=True)


def test_a_plan_starts_from_the_last_price_whatever_its_window():
    plan = simulator.plan(DAYS, sell=100, window="10:00-10:10")
    assert plan.scenario.market.initial_price == pytest.approx((DAYS["bid"][-1] + DAYS["ask"][-1]) / 2)


@pytest.mark.parametrize(
    ("window", "closed"), [("10:05-10:30", []), ("10:20-11:00", ["30"]), ("03:00-04:00", ["60"])]
)
def test_a_plan_for_a_closed_market_says_so(window, closed):
    warnings = simulator.plan(DAYS, sell=100, window=window).warnings
    assert [text.split()[0] for text in warnings if "outside the hours" in text] == closed


def test_a_plan_replayed_in_a_shorter_window_names_the_window():
    scenario = simulator.plan(DAYS, sell=100).scenario
    warnings = " ".join(simulator.run(scenario, data=DAYS, window="10:00-10:10").warnings)
    assert "the window ends 20 min before the order does" in warnings
    assert "a gap of" not in warnings


def test_a_given_model_changes_neither_the_cost_nor_its_range_and_the_plan_says_so(tmp_path):
    model = tmp_path / "model.toml"
    model.write_text(
        'format = 1\ntime_unit = "second"\n[market]\nvolatility = 1e-5\nregimes = [{drift = 1e-5}]\n'
    )
    with pytest.raises(InputError, match="not a fitted model"):
        simulator.plan(DAYS, sell=100, model=market.MarketModel())
    own, given = (simulator.plan(DAYS, sell=100, model=each) for each in (None, model))
    assert given.urgencies == own.urgencies
    assert any("these costs leave out" in warning for warning in given.warnings)


def test_rounding_is_not_a_win():
    result = simulator.compare(simulator.plan(DAYS, sell=20_000, venue="rate").scenario, paths=50)
    assert result.agents["latent-alpha"].win_rate == 0
    assert "latent-alpha cost the same as twap" in result.finding


def test_a_mistake_among_the_origins_is_named_by_its_key():
    origins = {"horizon": {"value": 1, "origin": "measurd", "note": ""}}
    with pytest.raises(InputError, match=r"origins\.horizon\.origin.*Did you mean 'measured'"):
        simulator.run(overrides={"origins": origins})


def test_on_a_book_almgrens_impact_stands_beside_the_one_that_is_charged():
    data, order = book_days(3), {"sell": 3000, "over": "10min"}
    on_book, by_formula = (simulator.plan(data, venue=venue, **order) for venue in ("book", "rate"))
    costs = [each.almgren_bps for each in on_book.durations]
    assert costs[0] / costs[2] == pytest.approx(4**0.6, rel=1 / 600)  # the last step closes the order
    assert costs[2] == pytest.approx(
        1e4 * on_book.scenario.impact.temporary * 3000 / 600 / on_book.scenario.market.initial_price, rel=0.01
    )
    assert {each.almgren_bps for each in by_formula.durations} == {None}
