import numba
import numpy as np
import pytest
from scipy import stats

from market.support.numerics.randomness import STREAM, bits, exponential, normal, seed_stream, uniform


@numba.njit
def draw(streams, seed, path, number, out):
    stream = streams[0]
    seed_stream(stream, seed, path, number)
    for row in range(out.shape[1]):
        out[0, row], out[1, row], out[2, row] = normal(stream), exponential(stream), uniform(stream)


def draws(count, seed=0, path=0, number=0):
    out = np.empty((3, count))
    draw(np.zeros(1, STREAM), seed, path, number, out)
    return out


def test_the_bits_are_those_of_numpys_sfc64():
    theirs = np.random.SFC64(5)
    ours = np.rec.array([tuple(theirs.state["state"]["state"])], STREAM)[0]
    with np.errstate(over="ignore"):
        assert [bits(ours) for _ in range(100)] == list(theirs.random_raw(100))


@pytest.mark.parametrize(("row", "law"), [(0, "norm"), (1, "expon"), (2, "uniform")])
def test_draws_follow_their_law(row, law):
    assert stats.kstest(draws(1_000_000)[row], law).pvalue > 1e-4


def test_normal_draws_have_the_right_tails():
    sample = draws(5_000_000)[0]
    for edge in (3.0, 3.7, 4.2):
        expected = len(sample) * stats.norm.sf(edge)
        for side in (sample, -sample):
            assert abs((side > edge).sum() - expected) < 4 * np.sqrt(expected)


def test_neighbouring_seeds_paths_and_streams_are_unrelated():
    samples = [draws(100_000, *name)[0] for name in [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 0)]]
    assert np.abs(np.corrcoef(samples) - np.eye(5)).max() < 4 / np.sqrt(100_000)
