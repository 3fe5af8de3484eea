"""Forward-backward and Viterbi against a sum over every regime path."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm, logm
from scipy.optimize import minimize
from scipy.stats import norm

from market.calibration.em.diffusion_step import expect_by_days
from market.calibration.em.inference import expect_symbols, forward_backward, viterbi
from market.calibration.em.repeats import expect_by_repeats, find_repeats
from market.calibration.fitting.fit import nearest_generator
from market.calibration.samples import SampledDay, Samples


def random_chain(random, count, symbols):
    return (
        random.normal(0, 2, (symbols, count)),
        random.dirichlet(np.ones(count)),
        random.dirichlet(np.ones(count), count),
    )


def joint(table, symbols, prior, transition, path):
    steps = np.prod([transition[i, j] for i, j in itertools.pairwise(path)])
    return prior[path[0]] * steps * np.exp(sum(table[s, j] for s, j in zip(symbols, path, strict=False)))


@given(st.integers(0, 2**32), st.integers(1, 3), st.lists(st.integers(1, 5), min_size=1, max_size=3))
def test_they_equal_brute_force(seed, count, lengths):
    random, starts = np.random.default_rng(seed), np.cumsum([0, *lengths])
    (table, prior, transition), symbols = random_chain(random, count, 4), random.integers(0, 4, starts[-1])
    found = forward_backward(table, symbols, starts, prior, transition)
    likeliest, height = viterbi(table, symbols, starts, prior, transition)

    def weights(seen, length):
        paths = np.array(list(itertools.product(range(count), repeat=length)))
        return paths, np.array([joint(table, seen, prior, transition, path) for path in paths])

    pairs, best_height = np.zeros((count, count)), 0
    for day, (start, stop) in enumerate(itertools.pairwise(starts)):
        seen = symbols[start:stop]
        paths, weight = weights(seen, len(seen) + 1)
        assert found.log_likelihoods[day] == pytest.approx(np.log(weight.sum()))
        for k in range(len(seen)):
            assert found.smoothed[start + k] == pytest.approx(np.bincount(paths[:, k], weight) / weight.sum())
            np.add.at(pairs, (paths[:, k], paths[:, k + 1]), weight / weight.sum())
            so_far, early = weights(seen[:k], k + 1)
            assert found.filtered[start + k] == pytest.approx(np.bincount(so_far[:, k], early) / early.sum())
        paths, weight = weights(seen, len(seen))
        assert joint(table, seen, prior, transition, likeliest[start:stop]) == pytest.approx(weight.max())
        best_height += np.log(weight.max())
    assert found.transitions == pytest.approx(pairs)
    assert height == pytest.approx(best_height)


@given(st.integers(0, 2**32), st.integers(1, 5), st.lists(st.integers(1, 20_000), min_size=1, max_size=4))
def test_the_e_step_by_phrases_equals_the_plain_one(seed, count, lengths):
    random, starts = np.random.default_rng(seed), np.cumsum([0, *lengths])
    table, prior, transition = random_chain(random, count, 4)
    symbols = random.choice(4, starts[-1], p=[0.94, 0.03, 0.02, 0.01])
    repeats = find_repeats(symbols, starts, 4)
    plain, fast = (
        forward_backward(table, symbols, starts, prior, transition),
        expect_by_repeats(table, repeats, prior, transition),
    )
    assert len(repeats.encoded) < 0.2 * len(symbols) + 100
    assert fast.log_likelihood == pytest.approx(plain.log_likelihoods.sum(), rel=1e-10)
    assert fast.transitions == pytest.approx(plain.transitions, rel=1e-8)
    assert fast.statistics == pytest.approx(np.eye(4)[symbols].T @ plain.smoothed, rel=1e-8)
    assert fast.openings == pytest.approx(plain.smoothed[starts[:-1]].sum(axis=0), rel=1e-8)


@given(st.integers(0, 2**32), st.integers(1, 3), st.lists(st.integers(1, 3000), min_size=1, max_size=4))
def test_the_e_step_by_days_equals_the_plain_one(seed, count, lengths):
    random = np.random.default_rng(seed)
    days = [SampledDay(1, None, random.standard_t(2, length + 1).cumsum()) for length in lengths]
    samples, (_, prior, transition) = Samples(days, 1.0), random_chain(random, count, 1)
    x, y, laws = samples.offset, samples.move, random.uniform(0.1, 2, (count, 3))
    table = np.column_stack([norm.logpdf(y, shift - pull * x, deviation) for shift, pull, deviation in laws])
    plain = forward_backward(table, np.arange(len(x)), samples.starts, prior, transition)
    fast = expect_by_days(samples, laws, prior, transition)
    moments = np.column_stack([x**0, x, x * x, y, x * y, y * y])
    assert fast.log_likelihood == pytest.approx(plain.log_likelihoods.sum(), rel=1e-10)
    assert fast.transitions == pytest.approx(plain.transitions, rel=1e-8)
    assert fast.statistics == pytest.approx(plain.smoothed.T @ moments, rel=1e-8)
    assert fast.openings == pytest.approx(plain.smoothed[samples.starts[:-1]].sum(axis=0), rel=1e-8)


def test_a_valid_generator_is_recovered():
    generator = np.array([[-0.3, 0.2, 0.1], [0.05, -0.1, 0.05], [0.4, 0, -0.4]])
    assert nearest_generator(expm(generator)) == pytest.approx(generator, abs=1e-10)


def test_otherwise_the_nearest_valid_one_is_returned():
    transition = np.array([[0.8, 0.2, 0], [0.1, 0.7, 0.2], [0, 0.3, 0.7]])
    target = logm(transition)[0]
    assert target[2] < 0
    best = minimize(
        lambda x: np.sum((np.append(-x.sum(), x) - target) ** 2),
        [0.1, 0.1],
        bounds=[(0, None)] * 2,
        tol=1e-14,
    )
    assert nearest_generator(transition)[0, 1:] == pytest.approx(best.x, abs=1e-6)


@pytest.mark.parametrize("regimes", [1, 3])
def test_the_fused_e_step_counts_what_the_posterior_does(regimes):
    random = np.random.default_rng(0)
    table, symbols = np.log(random.random((6, regimes))), random.integers(6, size=900)
    chain = (random.dirichlet(np.ones(regimes)), random.dirichlet(np.ones(regimes), regimes))
    starts = np.array([0, 1, 500, 900])
    found, expected = (step(table, symbols, starts, *chain) for step in (expect_symbols, forward_backward))
    assert found.statistics == pytest.approx(np.eye(6)[symbols].T @ expected.smoothed, rel=1e-12)
    assert found.transitions == pytest.approx(expected.transitions, rel=1e-12)
    assert found.openings == pytest.approx(expected.smoothed[starts[:-1]].sum(axis=0), rel=1e-12)
    assert found.log_likelihood == pytest.approx(expected.log_likelihoods.sum(), rel=1e-12)
