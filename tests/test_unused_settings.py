"""No command ignores a setting in silence: it has its effect, or a warning says why it has none."""

import gymnasium
import pytest

import latentalpha.gym  # noqa: F401 - registers the environment
import simulator
from tests.option_cases import (
    BACKTESTS,
    RECORDED_COMMANDS,
    Case,
    Outcome,
    Player,
    assert_only_warns,
    assert_same_trades,
    scenario_of,
)

pytestmark = pytest.mark.usefixtures("shared_books")


@pytest.fixture(scope="module")
def player(tmp_path_factory):
    return Player(tmp_path_factory.mktemp("pairs"))


NO_BOOK, REPLAYED = "no effect, as the formula venue has no book", "no effect, as the market is replayed"
REACTIVE = Case(venue="reactive")
UNUSABLE = [
    *((Case(command), {"maker_fee": "-1bp"}, NO_BOOK) for command in RECORDED_COMMANDS),
    (Case(), {"queue": "last", "lot": 7}, f"venue.lot and venue.queue have {NO_BOOK}"),
    (Case("compare"), {"overrides": {"venue.tick_size": 0.05}}, NO_BOOK),
    (Case("compare"), {"overrides": {"path": 3}}, "path has no effect"),
    (Case(), {"path": 3}, REPLAYED),
    (Case(venue="book"), {"overrides": {"venue.level_size": 50}}, REPLAYED),
    (Case(venue="book"), {"overrides": {"impact.half_spread": 0.1}}, "charges the spread of its quotes"),
    (Case(), {"overrides": {"impact.resilience": 1}}, "no impact.transient to decay"),
    (Case(), {"overrides": {"backtest.train_days": 1}}, "this is not a backtest"),
    (Case(instruments="two"), {"overrides": {"instruments.B.fee": 0.1}}, "instruments.B.fee has no effect"),
    *((Case(command), {"seed": 5}, "draws no random numbers") for command in ("run", "live", *BACKTESTS)),
    (Case("backtest of a scenario"), {"emission": "jump"}, "--emission has no effect"),
    (Case("backtest of an order"), {"interval": 2}, "--interval has no effect"),
    (Case("backtest of an order"), {"overrides": {"backtest.refit_every": 1}}, "give the flag"),
    (Case("backtest for profit"), {"overrides": {"data.day": 2}}, "data.day has no effect"),
    (Case("backtest of a table"), {"over": "5s"}, "--over has no effect"),
    (Case("live", agent="remote"), {"wait": 3}, "--wait has no effect"),
    (Case("plan", "book"), {"queue": "last"}, "venue.queue have no effect, as a plan"),
    (Case("compare"), {"queue": "last"}, NO_BOOK),
    (
        Case("compare of an order", "reactive"),
        {"overrides": {"path": 0, "backtest.train_days": 1}},
        "plays paths 0",
    ),
    *(
        (Case(command, "reactive"), {"queue": "last"}, "a reactive book's own queues")
        for command in ("run", "live", "compare", "compare of an order")
    ),
    (REACTIVE, {"overrides": {"impact.half_spread": 0.1}}, "charges the spread of its quotes"),
    (REACTIVE, {"overrides": {"impact.permanent": 1e-4}}, "charges nothing on top of its prices"),
    (REACTIVE, {"overrides": {"venue.level_size": 50}}, "has the sizes of its data"),
    (Case(venue="book"), {"overrides": {"venue.hidden_flow": [0.5]}}, "only a reactive book has a hidden"),
]


@pytest.mark.parametrize(("case", "given", "reason"), UNUSABLE, ids=str)
def test_a_setting_that_has_no_effect_is_warned_of(player, case, given, reason):
    assert_only_warns(player.play(case, **given), player.play(case), reason)


def test_a_scripted_regime_needs_a_hidden_trader_on_a_reactive_book():
    def played(**keys):
        short = {"horizon": 60, "steps": 60, "agents": [{"type": "twap"}]}
        result = simulator.run("reactive", overrides=short | keys)
        return Outcome(result.agents["twap"].objective, result.warnings)

    buyer, seller = ({"market.regime_path": [[0, regime]]} for regime in (1, 3))
    assert played(**buyer).objective > played(**seller).objective
    nobody = {"venue.hidden_flow": None}
    assert_only_warns(played(**nobody, **buyer), played(**nobody), "only with venue.hidden_flow")


def test_the_environment_warns_of_a_setting_that_has_no_effect(capsys):
    gymnasium.make("LatentAlpha-v0", scenario=scenario_of(Case()), overrides={"venue.maker_fee": 0.01})
    assert f"venue.maker_fee has {NO_BOOK}" in capsys.readouterr().err


def test_an_order_takes_its_window_from_the_key_as_from_the_flag(player):
    arguments = player.arguments(Case("plan"))
    by_flag = simulator.run(**arguments)
    arguments["overrides"]["data.window"] = arguments.pop("window")
    assert_same_trades(simulator.run(**arguments), by_flag)
