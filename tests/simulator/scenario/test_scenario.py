import math

import pytest

import simulator
from market import InputError
from market.support.files.documents import to_toml
from simulator.scenario.loading import built_in_scenarios, load_scenario
from simulator.scenario.overrides import key_parts
from tests.support import FULL_MODEL

MODEL_FILE = """
format = 1
time_unit = "second"
[market]
volatility = 0.01
relative_levels = true
sample_interval = 1.0
[[market.regimes]]
level = 0.5
reversion = 0.001
[impact]
temporary = 0.036
"""


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("market.volatilty", 1, "market.volatilty: unknown key. Did you mean 'volatility'"),
        ("market.regimes.2.levle", 1, "market.regimes.2.levle: unknown key. Did you mean 'level'"),
        ("volatility", 1, "belongs in the table 'market'"),
        ("market.volatility", math.nan, "market.volatility: nan is not a number"),
        ("market.generator.2.3", math.nan, "market.generator.2.3: nan"),
        ("market.regimes.1.level", math.inf, "market.regimes.1.level: inf is not a usable"),
        ("market.volatility", -1, "market.volatility: -1 is too small"),
        ("market.volatility", "high", "market.volatility: expected a number, got text"),
        ("market.volatility", 0, "market.regimes.1.drift: needs a diffusion"),
        ("market.regimes.1.jump_skew", -201, "regimes.1.jump_skew: -201 makes a jump rate negative"),
        ("market.regimes.2.reversion", -1, "regimes.2.reversion: -1 is too small"),
        ("market.excitation_decay", 15, "regimes.1: self_excitation .* below excitation_decay"),
        ("market.generator.1.1", -2, "generator.1: the row sums to 1, not 0. Set its diagonal entry to -3"),
        ("market.generator.3", [5, -1, -4], "generator.3.2: -1 is too small"),
        ("market.generator", [[0]], "generator: is not 3 by 3"),
        ("market.prior", [0.5, 0.3, 0.3], "prior: sums to 1.1"),
        ("market.prior", [1.5, -0.5, 0], "prior.2"),
        ("market.prior", [1], "prior: has 1 entries for 3 regimes"),
        ("market.prior.2", "x", "market.prior.2: expected a number"),
        ("market.regime_path", [[0, 0]], "there is no regime 0"),
        ("market.regime_path", [[0.5, 1]], "start at 0"),
        (
            "market.sample_interval",
            0.7 / 3600,
            "sample_interval: .* whole number of clock steps.* steps to 36000",
        ),
        ("market.regimes", [], "regimes: 0 is too few"),
        ("market.regimes", [{}] * 101, "regimes: 101 is too many"),
        ("market.regimes.4.level", 1, "has no entry '4'. Count from 1 to 3"),
        ("market.regimes.1.jump_rate", 1e12, "jumps from jump_rate"),
        ("market.generator.1", [-1e12, 1e12, 0], "regime switches"),
        ("steps", 10**12, "steps: .* The limit is from 1 to 500,000,000"),
        ("steps", 1.5, "steps: expected a whole number"),
        ("horizon", 0, "horizon: 0 is not positive"),
        ("seed", -1, "seed"),
        ("time_unit", "hours", "Did you mean 'hour'"),
        ("impact.temporary", 0, "impact.temporary: 0 is not positive"),
        ("impact.permanent", 1, "objective.terminal_penalty: there is no optimum"),
        ("impact.half_spread", "quoted", "no quotes"),
        ("impact.half_spread", "quotes", "Did you mean 'quoted'"),
        ("impact", {}, "impact.temporary: is missing"),
        ("objective.terminal_penalty", -math.inf, "terminal_penalty"),
        ("agents", [], "agents: there are none"),
        ("agents", [{"type": "twap"}] * 2, "two agents are called 'twap'"),
        ("agents.1.name", "a/b", "agents.1.name: 'a/b' cannot be a name"),
        ("agents.1.latency", -1, "agents.1.latency"),
        ("agents.latent-alfa.latency", 1, "Did you mean 'latent-alpha'"),
        ("agents.1.model.prior", [1], "agents.1.model.prior"),
        ("data.window", "10-11", "data.window: cannot read"),
        ("data.day", 2, "names no file"),
    ],
)
def test_a_broken_rule_is_refused_by_name(key, value, message):
    with pytest.raises(InputError, match=f"full-model.toml: .*{message}"):
        simulator.run(FULL_MODEL, overrides={key: value})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("steps = = 3", "not valid TOML.*line 1"),
        ("format = 2", "upgrade"),
        (MODEL_FILE, "--model"),
        ("x = " + "[" * 5000, "not valid TOML"),
    ],
)
def test_a_file_that_is_no_scenario_is_refused(write, content, message):
    with pytest.raises(InputError, match=f"mine.toml: .*{message}"):
        load_scenario(write("mine.toml", content))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_scenario_and_model_files_open_as_windows_saves_them(write, encoding):
    def saved(name, text):
        return write(name, f"# café\n{text}".replace("\n", "\r\n").encode(encoding))

    scenario = load_scenario(saved("s.toml", FULL_MODEL.read_text()), model=saved("m.toml", MODEL_FILE))
    assert scenario == load_scenario(FULL_MODEL, model=write("plain.toml", MODEL_FILE))


def test_a_model_file_is_converted_to_the_scenarios_unit(write):
    scenario = load_scenario("paper-ou", model=write("model.toml", MODEL_FILE))
    market = scenario.market
    assert (market.volatility, market.regimes[0].reversion, market.sample_interval) == pytest.approx(
        (0.6, 3.6, 1 / 3600)
    )
    assert (market.initial_price, market.starting_at(5.0).regimes[0].level) == (5, 5.5)
    assert (scenario.impact.temporary, scenario.impact.permanent) == pytest.approx((1e-5, 1e-3))


def test_a_believed_model_is_found_beside_its_scenario(write):
    write("deep/model.toml", MODEL_FILE)
    scenario = load_scenario(write("deep/s.toml", FULL_MODEL.read_text() + 'model = "model.toml"\n'))
    assert scenario.agents[1].model.volatility == pytest.approx(0.6)


def test_changing_a_belief_leaves_the_market_alone():
    changes = {"agents.latent-alpha.model.regimes.1.level": 4.0, "market.volatility": 0.3}
    scenario = load_scenario(FULL_MODEL, overrides=changes)
    assert (scenario.market.regimes[0].level, scenario.agents[0].model.regimes[0].level) == (4.9, 4.0)
    assert scenario.agents[0].model.volatility == 0.3


@pytest.mark.parametrize("name", built_in_scenarios())
def test_a_resolved_scenario_reads_back_the_same(write, name):
    scenario = load_scenario(name, overrides={"agents.2.model.jump_size": 0.02})
    assert load_scenario(write("resolved.toml", to_toml(scenario))) == scenario


def test_a_replay_leaves_out_a_built_in_oracle_but_refuses_one_that_was_asked_for(write):
    data = write("ticks.csv", "time,price\n0,50\n3600,51\n")
    assert "oracle" not in simulator.run(data=data).agents
    with pytest.raises(InputError, match="no true regime"):
        simulator.run("intc", data=data, agents=["oracle"])


@pytest.mark.parametrize(
    ("key", "parts"),
    [
        ("market.regimes[2].level", ["market", "regimes", "2", "level"]),
        ("market.generator[1][2]", ["market", "generator", "1", "2"]),
        ('agents.a.params."x.y"', ["agents", "a", "params", "x.y"]),
        ('instruments."ES[1]".lot', ["instruments", "ES[1]", "lot"]),
        ("instruments.MOODY'S.lot", ["instruments", "MOODY'S", "lot"]),
        ("market..level", ["market", "", "level"]),
    ],
)
def test_a_key_is_split_at_its_dots_and_brackets_but_not_within_quotes(key, parts):
    assert key_parts(key) == parts
