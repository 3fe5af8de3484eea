import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace
from scipy import stats
from scipy.linalg import expm

from agents import Filter
from agents.policy.single import Policy
from market import Impact, MarketModel, Objective, Regime
from market.model.definition import RATES
from tests.support import assert_mean_is, full_model, whole_path

TRENDS = MarketModel(initial_price=0.0, volatility=1.0, regimes=[Regime(drift=-1), Regime(drift=1)])


def plain_filter(model, ticks):
    """The three steps of docs/model.md, written out with scipy."""
    r = {key: np.array([getattr(regime, key) for regime in model.regimes]) for key in ("level", *RATES)}
    belief, before, previous, excitation = np.array(model.prior), 0.0, model.initial_price, np.zeros(2)

    def rates(up, down):
        pull = r["jump_reversion"] * (r["level"] - previous)
        return [
            r["jump_rate"]
            + sign * r["jump_skew"] / 2
            + (sign * pull).clip(0)
            + r["self_excitation"] * own
            + r["cross_excitation"] * other
            for sign, own, other in ((1, up, down), (-1, down, up))
        ]

    for time, price, jump in ticks:
        span, k, fade = time - before, r["reversion"].clip(1e-12), model.excitation_decay * (time - before)
        mean = (r["drift"] + k * (r["level"] - previous)) * -np.expm1(-k * span) / k
        deviation = model.volatility * np.sqrt(-np.expm1(-2 * k * span) / (2 * k))
        belief = belief * stats.norm.pdf(price - previous - jump * model.jump_size, mean, deviation)
        hazard = sum(rates(*excitation * -np.expm1(-fade) / fade))
        belief = expm((np.array(model.generator).T - np.diag(hazard - hazard.min())) * span) @ belief
        excitation *= np.exp(-fade)
        if jump:
            belief *= rates(*excitation)[int(jump < 0)]
            excitation[int(jump < 0)] += 1
        belief /= belief.sum()
        before, previous = time, price
        yield belief, excitation[0] - excitation[1]


def assert_matches_plain_filter(ticks):
    ours = Filter(full_model())
    for (time, price, jump), (belief, imbalance) in zip(
        ticks, plain_filter(full_model(), ticks), strict=True
    ):
        assert ours.update(time, price, max(jump, 0), max(-jump, 0)) == pytest.approx(belief, rel=1e-8)
        assert ours.imbalance == pytest.approx(imbalance)


def test_the_whole_model_matches_a_plain_statement_of_the_filter():
    path = whole_path(full_model(), 1.0, 200, path=0)
    assert_matches_plain_filter(list(zip(path.time, path.price, path.jumps.tolist(), strict=True))[1:])


def test_long_gaps_match_it_too():
    assert_matches_plain_filter([(0.1, 5.02, 1), (0.4, 5.0, -1), (2.0, 5.05, 0), (30.0, 5.1, 1)])


@given(
    st.sampled_from([2, 5]),
    st.sampled_from([0.0, 0.01, 30.0]),
    st.lists(st.tuples(st.floats(1e-6, 0.3), st.sampled_from([-1, 0, 1])), min_size=1, max_size=60),
)
def test_few_regimes_or_many_match_it_whether_they_switch_often_or_never(count, switching, moves):
    random = np.random.default_rng(count)
    rates = switching * random.random((count, count))
    regimes = [
        Regime(level=5.0, jump_rate=rate, self_excitation=1, drift=rate / 20)
        for rate in random.uniform(1, 40, count)
    ]
    model = MarketModel(
        initial_price=5.0,
        volatility=0.3,
        jump_size=0.01,
        excitation_decay=3.0,
        generator=(rates - np.diag(rates.sum(axis=1))).tolist(),
        regimes=regimes,
    )
    spans, jumps = np.transpose(moves)
    ticks = list(zip(spans.cumsum(), 5 + 0.01 * jumps.cumsum(), map(int, jumps), strict=True))
    ours = Filter(model)
    for (time, price, jump), (belief, _) in zip(ticks, plain_filter(model, ticks), strict=True):
        assert ours.update(time, price, max(jump, 0), max(-jump, 0)) == pytest.approx(belief, rel=1e-9)


@pytest.mark.parametrize("count", [2, 5])
def test_a_regime_that_is_never_entered_comes_back_from_odds_beyond_a_double(count):
    regimes, generator = (
        [Regime(jump_rate=rate) for rate in (1, 100, 3, 4, 5)[:count]],
        np.zeros((count, count)),
    )
    generator[1, :2], prior = (1e-3, -1e-3), (0.5, 0.5, 0, 0, 0)[:count]
    model = MarketModel(
        initial_price=5.0, jump_size=0.01, generator=generator.tolist(), prior=prior, regimes=regimes
    )
    belief = Filter(model)
    for time in range(1, 11):
        belief.update(time, 5.0)
    assert belief.belief[:2].tolist() == [1, 0]
    log_odds = -10 * (198 + 1e-3) - np.log1p(1e-3 / (198 + 1e-3)) + 430 * np.log(100)
    assert belief.update(10, 9.3, 430)[1] == pytest.approx(1 / (1 + np.exp(-log_odds)), rel=1e-9)


@pytest.mark.parametrize("sample_interval", [None, 0.005])
@pytest.mark.parametrize("volatility", [0.0, 0.3])
def test_of_the_times_it_says_80_percent_80_percent_are_right(volatility, sample_interval):
    regimes = [Regime(jump_rate=4, jump_skew=6, drift=2 * volatility), Regime(jump_rate=7, jump_skew=-7)]
    model = MarketModel(
        initial_price=5.0,
        volatility=volatility,
        jump_size=0.1,
        generator=[[-3, 3], [0.7, -0.7]],
        regimes=regimes,
    )
    policy = Policy(replace(model, sample_interval=sample_interval), Impact(temporary=1), Objective(), 1.0)
    said, true = [], []
    for number in range(6000):
        path = whole_path(model, 1.0, 200, number)
        said.append(policy.follow(path).belief[-1, 1])
        true.append(path.regime[-1] == 1)
    said, true = np.array(said), np.array(true)
    for low, high in [(0, 0.4), (0.4, 0.7), (0.7, 0.9), (0.9, 1)]:
        band = (low <= said) & (said < high)
        assert band.sum() > 200
        assert_mean_is(true[band] - said[band], 0)


def test_a_regime_comes_back_from_an_outlier():
    belief = Filter(TRENDS)
    assert belief.update(1, 5000.0).tolist() == [0, 1]
    assert belief.update(2, 0.0) == pytest.approx([0.5, 0.5])


def test_ten_million_ticks_leave_the_belief_exact():
    policy = Policy(TRENDS, Impact(temporary=1), Objective(), 1e4)
    path = whole_path(TRENDS, 1e4, 10_000_000, path=0)
    path.price[5_000_000:] = path.price[5_000_000::-1].copy()  # out to log-odds of 10,000, and back
    path.price[-1] = 0.25  # only the whole move matters, and it gives log-odds of 2 × 0.25
    assert policy.follow(path).belief[-1, 1] == pytest.approx(1 / (1 + np.exp(-0.5)), rel=1e-6)


def test_a_jump_that_the_model_rules_out_changes_nothing():
    regimes = [Regime(jump_rate=1, jump_skew=2)] * 2
    belief = Filter(MarketModel(initial_price=1.0, jump_size=0.01, prior=[0.3, 0.7], regimes=regimes))
    assert belief.update(1.0, 0.99) == pytest.approx([0.3, 0.7])


@given(st.lists(st.tuples(st.floats(0, 1e9), st.floats(-1e6, 1e6), st.integers(-3, 3)), max_size=20))
def test_beliefs_stay_probabilities_whatever_the_ticks(ticks):
    belief = Filter(full_model())
    for time, price, jumps in sorted(ticks):
        probabilities = belief.update(time, price, max(jumps, 0), max(-jumps, 0))
        assert probabilities.min() >= 0
        assert probabilities.sum() == pytest.approx(1)


def test_the_sampled_filter_fills_in_samples_that_fall_between_ticks():
    model = replace(full_model(), sample_interval=0.01)
    every, sparse = Filter(model), Filter(model)
    for step in range(1, 11):
        every.update(step / 100, 5.0 if step < 10 else 5.01)
    assert sparse.update(0.1, 5.01) == pytest.approx(every.belief)


def test_without_learning_the_prior_follows_the_generator():
    model = full_model()
    belief = Filter(model, learn=False)
    belief.update(0.2, 5.3, 1)
    assert belief.update(0.5, 4.0) == pytest.approx(model.prior @ expm(np.array(model.generator) * 0.5))


@pytest.mark.parametrize(("time", "price"), [(-1.0, 5.0), (float("nan"), 5.0), (1.0, float("inf"))])
def test_a_tick_that_cannot_be_is_refused(time, price):
    with pytest.raises(ValueError, match="finite price"):
        Filter(TRENDS).update(time, price)
