"""Least squares through the origin, and the one threshold by which a fit judges evidence."""

import numpy as np

from market.support.numerics.jit import Floats

SIGNIFICANT = 2.0  # standard errors


def _inverse_gram(terms: Floats) -> Floats:
    """Return (XᵀX)⁻¹, with the columns scaled first, so that their units do not matter."""
    size = np.sqrt((terms**2).sum(axis=0)) + 1e-150
    inverse: Floats = np.linalg.pinv((terms / size).T @ (terms / size)) / np.outer(size, size)
    return inverse


def regress(terms: Floats, outcomes: Floats, overlap: int = 1, block: int = 1) -> tuple[Floats, Floats]:
    """Slopes through the origin, with errors that allow for uneven noise and for outcomes that overlap.

    Rows are taken to be independent only between blocks of at least `block` of them.
    """
    known = ~np.isnan(outcomes)
    terms, outcomes = terms[known], outcomes[known]
    inverse = _inverse_gram(terms)
    slopes = inverse @ (terms.T @ outcomes)
    scores = terms * (outcomes - terms @ slopes)[:, None]
    blocks = np.add.reduceat(scores, np.arange(0, len(scores), max(5 * overlap - 4, block))) @ inverse
    return slopes, np.sqrt((blocks**2).sum(axis=0))
