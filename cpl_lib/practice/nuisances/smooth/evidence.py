"""Ridge regression in which each group of coefficients has its own penalty, or is left out.

The model is

    y = X β + ε,    ε ~ N(0, σ² I),    β_g ~ N(0, s_g I) for each group g.

The posterior mean of β is the ridge estimate with the penalty σ²/s_g on group g. The "evidence" is
the marginal likelihood of y, with β integrated out (MacKay, 1992).

In every function, `group` has shape (p,) and gives the group of each regressor in X. `variances`
has one entry s_g for each group. The outcome is standardised, so its variance is about 1.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from cpl_lib.support.arrays import Array

UPDATES = 6  # of the variances, each time that they are tuned
VARIANCE_LIMITS = (1e-9, 1e2)
SMALLEST_NOISE_VARIANCE = 1e-6


@dataclass(frozen=True)
class Regression:
    """The sufficient statistics of a linear regression."""

    gram: Array  # X'X, with shape (p, p)
    moment: Array  # X'y, with shape (p,)
    total: float  # y'y
    n: float  # the effective number of rows


class Posterior(NamedTuple):
    """The normal posterior of β."""

    mean: Array  # (p,)
    covariance_root: Array  # (p, p): a matrix R for which R R' is the covariance


def posterior(regression: Regression, prior_variances: Array, noise_variance: float) -> Posterior:
    """The covariance V = (X'X/σ² + S⁻¹)⁻¹ and the mean V X'y/σ², for S = diag(prior_variances).

    The matrix that is factorised is I + S^½ X'X S^½/σ². It stays well conditioned when a prior
    variance is almost zero.
    """
    prior_sd = np.sqrt(prior_variances)
    precision = regression.gram * np.outer(prior_sd, prior_sd / noise_variance)
    precision[np.diag_indices_from(precision)] += 1
    upper = linalg.cholesky(precision.T, overwrite_a=True, check_finite=False)
    inverse, _ = linalg.lapack.dtrtri(upper, overwrite_c=True)
    root = inverse * prior_sd[:, None]
    return Posterior(root @ (regression.moment @ root) / noise_variance, root)


def tune(
    regression: Regression,
    group: Array,
    variances: Array,
    noise_variance: float,
    tune_noise: bool = True,
) -> tuple[Array, float]:
    """The prior variances and the noise variance, moved towards the maximum of the evidence.

    Starting from the given values, MacKay's fixed-point updates are

        γ_j = 1 - V_jj / s_g(j),    s_g = |β_g|² / Σ_{j in g} γ_j,    σ² = |y - X β|² / (n - Σ γ_j).

    Here β and V are the posterior's mean and covariance, and γ_j is the effective degrees of
    freedom of coefficient j. Without `tune_noise`, σ² stays as it is given.
    """
    for _ in range(UPDATES):
        mean, root = posterior(regression, variances[group], noise_variance)
        posterior_variances = np.einsum("ij,ij->i", root, root)
        freedom = np.maximum(1 - posterior_variances / variances[group], 1e-9)
        variances = np.bincount(group, mean**2) / np.bincount(group, freedom)
        variances = np.clip(variances, *VARIANCE_LIMITS)
        if not tune_noise:
            continue

        residual_squares = (
            regression.total - 2 * mean @ regression.moment + mean @ regression.gram @ mean
        )
        residual_freedom = max(regression.n - freedom.sum(), 1)
        noise_variance = max(residual_squares / residual_freedom, SMALLEST_NOISE_VARIANCE)
    return variances, noise_variance


def prune(
    regression: Regression,
    group: Array,
    variances: Array,
    noise_variance: float,
    inclusion_penalties: Array,
) -> Array:
    """Backward elimination: which groups raise the log evidence by more than their penalty.

    The weakest group is dropped first. `inclusion_penalties` and the boolean result have one entry
    for each group. A group with the penalty -inf is always kept.
    """
    mean, root = posterior(regression, variances[group], noise_variance)
    covariance = root @ root.T
    members = [np.flatnonzero(group == each) for each in range(len(variances))]
    kept = np.ones(len(variances), dtype=bool)

    def net_gain(each: int) -> float:
        at = members[each]
        gain = _log_bayes_factor(mean[at], covariance[at][:, at], variances[each])
        return gain - inclusion_penalties[each]

    while True:
        gains = {each: net_gain(each) for each in np.flatnonzero(kept).tolist()}
        weak = [each for each, gain in gains.items() if gain < 0]
        if not weak:
            return kept
        for each in sorted(weak, key=gains.__getitem__):
            # A group may have become worth keeping since a similar group was dropped.
            if net_gain(each) < 0:
                kept[each] = False
                mean, covariance = _given_zero(mean, covariance, members[each])


def log_evidence(regression: Regression, prior_variances: Array, noise_variance: float) -> float:
    """log p(y) = -½ [n log σ² + (y'y - β'X'y)/σ² + log(|S|/|V|)], up to a constant."""
    mean, root = posterior(regression, prior_variances, noise_variance)
    misfit = (regression.total - mean @ regression.moment) / noise_variance
    complexity = np.log(prior_variances / np.diag(root) ** 2).sum()  # the root is triangular
    return float(-(regression.n * np.log(noise_variance) + misfit + complexity) / 2)


def solve(gram: Array, moment: Array, ridge_penalties: Array) -> Array:
    """The ridge estimate (X'X + diag(ridge_penalties))⁻¹ X'y."""
    return linalg.cho_solve(linalg.cho_factor(gram + np.diag(ridge_penalties)), moment)


def _log_bayes_factor(mean: Array, covariance: Array, prior_variance: float) -> float:
    """The log evidence with a group minus that without it, from the group's own posterior.

    By the Savage-Dickey ratio, this is the log of the prior density at β_g = 0 divided by the
    posterior density there.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(covariance)
    eigenvalues = np.maximum(eigenvalues, 1e-14 * prior_variance)
    squared_distances = (mean @ eigenvectors) ** 2 / eigenvalues
    return (squared_distances + np.log(eigenvalues / prior_variance)).sum() / 2


def _given_zero(mean: Array, covariance: Array, at: Array) -> tuple[Array, Array]:
    """The mean and covariance of a normal vector, given that its entries `at` are zero."""
    slopes = np.linalg.lstsq(covariance[at][:, at], covariance[at], rcond=None)[0].T
    return mean - slopes @ mean[at], covariance - slopes @ covariance[at]
