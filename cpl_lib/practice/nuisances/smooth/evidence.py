"""A ridge regression in which each group of columns has its own penalty, or is left out.

With weights w_g ~ N(0, s_g I) and normal noise, the s_g maximise the evidence, by MacKay's updates.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from cpl_lib.support.arrays import Array

UPDATES = 6
LEAST_NOISE = 1e-6  # as a share of the outcome's variance, which is 1


@dataclass(frozen=True)
class Regression:
    """The sums that a regression needs."""

    gram: Array  # X'X
    moment: Array  # X'y
    total: float  # y'y
    n: float


def _posterior(sums: Regression, prior: Array, noise: float) -> tuple[Array, Array]:
    """The weights' mean, and an R for which R R' is their covariance."""
    root = np.sqrt(prior)
    precision = sums.gram * np.outer(root, root / noise)
    precision.flat[:: len(prior) + 1] += 1
    upper = linalg.cholesky(precision.T, overwrite_a=True, check_finite=False)
    factor = linalg.lapack.dtrtri(upper, overwrite_c=True)[0] * root[:, None]
    return factor @ (sums.moment @ factor) / noise, factor


def tune(sums: Regression, group: Array, variances: Array, noise: float) -> tuple[Array, float]:
    """Each group's variance s_g = |w_g|² / (its degrees of freedom), and the noise's."""
    for _ in range(UPDATES):
        mean, factor = _posterior(sums, variances[group], noise)
        freedom = np.maximum(1 - np.einsum("ij,ij->i", factor, factor) / variances[group], 1e-9)
        variances = np.clip(np.bincount(group, mean**2) / np.bincount(group, freedom), 1e-9, 1e2)
        squares = sums.total - 2 * mean @ sums.moment + mean @ sums.gram @ mean
        noise = max(squares / max(sums.n - freedom.sum(), 1), LEAST_NOISE)
    return variances, noise


def prune(sums: Regression, group: Array, variances: Array, noise: float, prices: Array) -> Array:
    """Which groups raise the log evidence by more than their price. The weakest goes first.

    A group's gain is the log of its prior density at zero over its posterior density there.
    """
    mean, factor = _posterior(sums, variances[group], noise)
    covariance = factor @ factor.T
    places = [np.flatnonzero(group == each) for each in range(len(variances))]
    kept = np.ones(len(variances), dtype=bool)

    def surplus(each: int) -> float:
        at = places[each]
        sizes, axes = np.linalg.eigh(covariance[at][:, at])
        sizes = np.maximum(sizes, 1e-14 * variances[each])
        gain = ((mean[at] @ axes) ** 2 / sizes + np.log(sizes / variances[each])).sum() / 2
        return gain - prices[each]

    while weak := sorted((s, g) for g in np.flatnonzero(kept).tolist() if (s := surplus(g)) < 0):
        for _, each in weak:
            if surplus(each) < 0:  # it may have gained by the loss of a group like it
                at, kept[each] = places[each], False
                pull = np.linalg.lstsq(covariance[at][:, at], covariance[at], rcond=None)[0].T
                mean, covariance = mean - pull @ mean[at], covariance - pull @ covariance[at]
    return kept


def solve(gram: Array, moment: Array, penalties: Array) -> Array:
    return linalg.cho_solve(linalg.cho_factor(gram + np.diag(penalties)), moment)
