"""Compiled arithmetic against the interpreter's own: the very same number, or else an error."""

import math
from functools import cache

import numba
import numpy as np
import pytest

from agents.functions.arguments import new_turn
from agents.functions.float_array import FloatArray
from agents.functions.passes import Program
from market.venue.gateway import blank_state


@cache
def compiled(function):
    inner = Program().compiled(function)
    turn = new_turn(blank_state(), 0, np.zeros(1), np.zeros(1), [], [], 100)
    outer = numba.njit(lambda turn, *arguments: inner(turn, 0, *arguments))
    return lambda *arguments: outer(turn, *arguments)


def outcome(function, *arguments):
    try:
        return function(*arguments)
    except (ArithmeticError, ValueError, TypeError):
        return None


def count_agreements(function, cases):
    """Compiled code may raise where Python does not, as Python then makes the call. It may never differ."""
    fast, agreed = compiled(function), 0
    for arguments in cases:
        if (result := outcome(fast, *arguments)) is not None:
            assert result == outcome(function, *arguments), arguments
            agreed += 1
    return agreed


def of_whole_numbers(operation, left, right):
    if operation == 0:
        return left + right
    if operation == 1:
        return left - right
    if operation == 2:
        left *= right
        return left
    if operation == 3:
        return left ** (right % 80 - 3)
    if operation == 4:
        return left << (right % 80 - 3)
    if operation == 5:
        return left >> (right % 80 - 3)
    return left // right + left % right


@pytest.mark.parametrize("operation", range(7))
def test_whole_numbers_never_wrap_round(operation):
    random, fast = np.random.default_rng(operation), compiled(of_whole_numbers)
    numbers = random.integers(-(2**63), 2**63, (2000, 2)) >> random.choice([0, 20, 40, 58, 62], (2000, 2))
    results = [
        (outcome(fast, operation, *pair), outcome(of_whole_numbers, operation, *pair))
        for pair in numbers.tolist()
    ]
    assert all(ours is None or ours == python for ours, python in results)
    assert 200 < sum(ours is not None for ours, _ in results) < len(results)


def test_rounding_to_digits_is_pythons_on_every_half_cent():
    cases = [(half_cents / 200, 2) for half_cents in range(-20_001, 20_001)]
    random = np.random.default_rng(0)
    for digits in range(-3, 9):
        cases += [
            ((whole + 0.5) / 10**digits, digits) for whole in random.integers(-(10**6), 10**6, 500).tolist()
        ]
    assert count_agreements(lambda number, digits: round(number, digits), cases) == len(cases)
    assert count_agreements(lambda number: round(number, -2), [(150,), (250,), (-351,), (2**62 + 1,)]) == 3
    assert sum(round(*case) != np.round(*case) for case in cases) > 5000


def powers(base, exponent):
    return base**exponent, base**2, base**3, base**0.5, 10**-exponent, pow(7, -exponent), 10.0**exponent


def test_powers_are_pythons_to_the_last_digit():
    random = np.random.default_rng(0)
    cases = list(
        zip(random.uniform(0, 100, 3000).tolist(), random.integers(0, 12, 3000).tolist(), strict=True)
    )
    assert count_agreements(powers, cases) == len(cases)
    assert count_agreements(powers, [(-8.0, 1), (0.0, -1), (1e200, 1)]) == 0


def partial_function(choice, number):
    if choice == 0:
        return math.sqrt(number) + math.log(number)
    if choice == 1:
        return math.cos(number) + math.cosh(number) + math.asin(number)
    if choice == 2:
        return math.pow(number, 1.5) + math.exp(number)
    return int(number) + math.ceil(number) + round(number) + 0.0


def test_compiled_code_raises_wherever_python_does():
    cases = [
        (choice, number) for choice in range(4) for number in (-1.0, 0.0, 0.5, 1e3, 1e300, math.inf, math.nan)
    ]
    assert count_agreements(partial_function, cases) == 3 + 3 + 2 + 4  # of each choice, those that are finite


def statistics(values):
    return values.sum(), np.mean(values), values.std(), np.var(values)


def test_sums_and_means_are_numpys_to_the_last_digit():
    random = np.random.default_rng(0)
    windows = [50 + random.integers(0, 3, 2 * count)[::2] / 100 for count in (*range(1, 300), 1000, 20_001)]
    assert count_agreements(statistics, [(window,) for window in windows]) == len(windows)
    assert sum(sum(window.tolist()) != window.sum() for window in windows) > 100


def weighted_and_ranked(values, share):
    weights, gappy = np.arange(1, len(values) + 1), np.where(np.arange(len(values)) % 5 == 4, np.nan, values)
    means = np.average(values, weights=weights), np.average(values, weights=weights / 7), np.average(values)
    despite_gaps = np.nansum(gappy), np.nanmean(gappy), np.nanstd(gappy)
    return means, despite_gaps, np.percentile(values, 100 * share), np.quantile(values, share)


def test_so_are_weighted_means_quantiles_and_those_that_skip_nan():
    random = np.random.default_rng(1)
    cases = [(50 + random.integers(0, 9, count) / 100, count % 21 / 20) for count in range(1, 300)]
    assert count_agreements(weighted_and_ranked, cases) == len(cases)


def of_a_matrix(values):
    by_rows, by_columns, turned = values.sum(axis=1), np.sum(values, axis=0), values.T.sum(0)
    return list(by_rows), list(by_columns), list(turned), values.sum(), values.mean(), values.std()


def test_so_are_those_of_a_matrix():
    random = np.random.default_rng(2)
    cases = [
        (50 + random.integers(0, 9, (rows, columns)) / 100,)
        for rows in (1, 3, 40)
        for columns in (1, 2, 9, 200)
    ]
    assert count_agreements(of_a_matrix, cases) == len(cases)


def shifted(values):
    values[1:] += values[:-1]
    values[2:] = values[:-2]
    values[:] = values[::-1]
    return values


def test_slices_that_overlap_are_read_before_they_are_written():
    assert (
        compiled(shifted)(np.arange(1.0, 7)).tolist()
        == shifted(np.arange(1.0, 7)).tolist()
        == [7, 5, 3, 1, 3, 1]
    )


def test_in_python_an_element_compares_and_rounds_as_a_float_and_divides_as_numpys():
    state = np.array([2.675, 0.0]).view(FloatArray)
    assert (state[0] > 1) + (2 * state[0] - 1 > 1) + (state.mean() > 1) + (np.sum(state[:1]) > 1) == 4
    assert sum((value > 1) + (value > 2) for value in state * 1.0) == 2
    assert round(state[0], 2) == round(2.675, 2) != np.round(2.675, 2)
    with pytest.warns(RuntimeWarning):
        assert 1 / (state[1] * 2) == math.inf
        assert math.isnan((-state[0]) ** 0.5)
    assert (state[0].item(), (state[0] * np.ones(2)).tolist()) == (2.675, [2.675, 2.675])


def test_a_comparison_of_an_element_still_does_all_that_numpys_boolean_did():
    state = np.array([2.0, 0.0]).view(FloatArray)
    yes, no = state[0] > 1, 1 < state[1]  # noqa: SIM300
    assert [bool(value) for value in (~yes, ~no, ~(True & no), yes | no, yes == 1)] == [
        False,
        True,
        True,
        True,
        True,
    ]
    assert (yes.astype(int), no.any(), yes.sum(), int(yes), 1 - yes, yes - no, 2.5 * yes) == (
        1,
        False,
        1,
        1,
        0,
        1,
        2.5,
    )
    assert np.arange(2)[np.array([no, yes])].tolist() == [1]
    assert (["no", "yes"][yes], f"{yes}", np.where(no, 1, 2), {2.0: 3}[state[0]]) == ("yes", "True", 2, 3)
    assert numba.njit(lambda holds: 5 if holds else 6)(no) == 6
    state[1] = yes
    assert state[1] == 1
