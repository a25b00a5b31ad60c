"""The errors of the outcome model, which may be heteroskedastic, heavy-tailed or clustered.

Each of these is handled by transforming the data, so that the fit remains a least-squares problem.
Every array here has one entry for each row, on the scale of the standardised outcome.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from cpl_lib.support.arrays import Array
from cpl_lib.support.sampling import Sampled

CLIPPED_SHARES = np.array([0.01, 0.03, 0.08, 0.15, 0.25])  # the candidates for Huber's limit
SMALLEST_EFFICIENCY_GAIN = 1.15  # for clipping to be worth its bias
HETEROSKEDASTICITY_CRITICAL_VALUE = 4.0
SKEWNESS_CRITICAL_VALUE = 2.0
RELATIVE_SCALE_LIMITS = (0.5, 3.0)


class Clipping(NamedTuple):
    """Huber's limit c for the residuals, and the share of them that lie within ±c."""

    limit: float = np.inf
    unclipped_share: float = 1.0

    @property
    def applies(self) -> bool:
        return bool(np.isfinite(self.limit))


@dataclass(frozen=True)
class Noise:
    """A model of the errors Y - m(T, Z).

    Attributes
    ----------
    robust
        Whether large residuals may be clipped.
    variance
        σ², the variance of the weighted errors.
    scale_intercept, scale_slope
        The errors' scale, relative to its average, is s(m) = scale_intercept + scale_slope × m.
    clipping
        Where the residuals, divided by s(m), are clipped.
    cluster_variance_ratio
        The variance of a cluster's random effect, divided by the variance of a row's own error.
    """

    robust: bool
    variance: float = 1.0
    scale_intercept: float = 1.0
    scale_slope: float = 0.0
    clipping: Clipping = Clipping()
    cluster_variance_ratio: float = 0.0

    def estimated(self, y: Array, fitted: Array) -> Self:
        """A copy with the scale function and the clipping estimated from these residuals."""
        residuals = y - fitted
        slope = _scale_slope(residuals, fitted)
        noise = replace(self, scale_intercept=1 - slope * fitted.mean(), scale_slope=slope)
        if not self.robust:
            return noise
        return replace(noise, clipping=best_clipping(residuals / noise._relative_scale(fitted)))

    def pseudo_outcomes(self, y: Array, fitted: Array) -> Array:
        """Huber's pseudo-outcomes, m + clip(y - m, ±c s(m)) / P(not clipped).

        Least squares on these is one Newton step of Huber's robust regression.
        """
        limit = self.clipping.limit * self._relative_scale(fitted)
        clipped = np.clip(y - fitted, -limit, limit)
        return fitted + clipped / self.clipping.unclipped_share

    def root_weights(self, fitted: Array, sampling: Sampled) -> Array:
        """The square root of each row's weight in least squares: √(survey weight) / s(m)."""
        survey_weight = 1.0 if sampling.survey_weight is None else sampling.survey_weight
        return np.sqrt(survey_weight) / self._relative_scale(fitted)

    def quasi_demeaned(
        self, values: Array, root_weights: Array, sampling: Sampled, power: float = 0.5
    ) -> Array:
        """The values minus θ times their cluster's weighted mean, as in a random-effects model.

        For a cluster of n_c rows, θ = 1 - (1 + n_c × cluster_variance_ratio)^(-power). With the
        power ½, least squares on the result is generalised least squares. The power 1 multiplies by
        the inverse of the errors' covariance matrix. `values` has shape (n,) or (n, p).
        """
        if sampling.cluster is None:
            return values
        _, codes = np.unique(sampling.cluster, return_inverse=True)
        theta = 1 - (1 + self.cluster_variance_ratio * np.bincount(codes)) ** -power
        weights = root_weights**2
        means = sampling.by_cluster(values.T * weights) / sampling.by_cluster(weights)
        return values - (theta * means).T[codes]

    def _relative_scale(self, fitted: Array) -> Array:
        return np.clip(self.scale_intercept + self.scale_slope * fitted, *RELATIVE_SCALE_LIMITS)


@dataclass(frozen=True)
class ExtensiveMargin(Noise):
    """For the first part of a two-part model, which explains how often an outcome is large.

    Outcomes fall in three groups: below -threshold, above +threshold, and between. Each outcome is
    replaced by its group's mean, so a fit explains the group and ignores the size within it.
    """

    threshold: float = 0.0
    group_means: tuple[float, ...] = ()

    @classmethod
    def fit(cls, y: Array) -> Self:
        noise = cls(robust=False, threshold=float(np.abs(y).mean()))
        group = noise._group(y)
        sums = np.bincount(group, y, minlength=3)
        counts = np.bincount(group, minlength=3)
        return replace(noise, group_means=tuple(sums / np.maximum(counts, 1)))

    def pseudo_outcomes(self, y: Array, fitted: Array) -> Array:
        coarsened = np.array(self.group_means)[self._group(y)]
        return super().pseudo_outcomes(coarsened, fitted)

    def _group(self, y: Array) -> Array:
        return np.searchsorted([-self.threshold, self.threshold], y)


Frequency = ExtensiveMargin  # its released name, which pickled fits hold


def best_clipping(residuals: Array) -> Clipping:
    """The limit c that minimises the variance of Huber's estimator, Var[clip(r, ±c)] / P(|r| < c)².

    Nothing is clipped unless that is clearly below the variance of least squares, Var[r].
    """
    unclipped_shares = 1 - CLIPPED_SHARES
    limits = np.quantile(np.abs(residuals), unclipped_shares)
    variances = np.array([np.clip(residuals, -limit, limit).var() for limit in limits])
    variances /= unclipped_shares**2
    best = variances.argmin()
    if limits[best] == 0 or residuals.var() < SMALLEST_EFFICIENCY_GAIN * variances[best]:
        return Clipping()
    return Clipping(float(limits[best]), float(unclipped_shares[best]))


def clipping_is_biased(excess: Array, t: Array, sampling: Sampled) -> bool:
    """Whether the excess, y minus its pseudo-outcome, has a nonzero mean or a trend in the dose.

    Each test uses the self-normalised sum Σ e / √(Σ e²). With symmetric errors, however heavy their
    tails, this seldom exceeds 2. One huge value brings it near 1, so cannot decide the test.
    """
    moments = np.array([excess, excess * (t - t.mean())])
    contributions = sampling.by_cluster(moments * sampling.relative_weight)
    sums = np.abs(contributions.sum(axis=1))
    return bool(np.any(sums > SKEWNESS_CRITICAL_VALUE * np.linalg.norm(contributions, axis=1)))


def _scale_slope(residuals: Array, fitted: Array) -> float:
    """The slope of |r| / mean |r| on the fitted values, or 0 unless it is clearly significant."""
    relative_sizes = np.abs(residuals) / (np.abs(residuals).mean() or 1.0)
    centred = fitted - fitted.mean()
    contributions = centred * (relative_sizes - 1)
    standard_error = np.sqrt(contributions @ contributions)
    if abs(contributions.sum()) > HETEROSKEDASTICITY_CRITICAL_VALUE * standard_error + 1e-9:
        return contributions.sum() / (centred @ centred)
    return 0.0
