"""Standard errors and confidence intervals for means."""

import numpy as np
import pandas as pd
from scipy import stats

from cpl_lib.support.arrays import Array
from cpl_lib.support.sampling import Sampled

FEWEST_DEGREES_OF_FREEDOM = 3
LARGEST_LEVERAGE = 0.9


def intervals(
    terms: Array,
    extra_sd: Array | float = 0.0,
    rows: Sampled | None = None,
    model_variances: Array | None = None,
) -> pd.DataFrame:
    """Means, with their standard errors and 95% confidence intervals.

    Let u_c be cluster c's contribution to the error of a mean, and let there be C clusters. Without
    clusters, each row is one. Then

        V = Σ u_c² / (1 - s_c),        se² = max(V, Σ v_c) + extra_sd².

    Here v_c is the cluster's variance under a model, and s_c is its share of the rows. Dividing by
    1 - s_c is the CR2 correction of Bell and McCaffrey (2002) for a mean.

    A few clusters may carry most of V, so the interval uses Student's t with Satterthwaite's
    degrees of freedom. V has ν = 3 (Σ u²)² / Σ u⁴ of them, kept between 3 and C - 1. With
    clusters, ν is also at most (Σ v)² / Σ v², which does not depend on the outcomes. The rest of
    se² is treated as known, which gives se² the degrees of freedom ν (se²/V)². With clusters the
    model's variance is an estimate too, so the larger of the two variances takes the place of V.

    Parameters
    ----------
    terms
        Shape (number of means, n).
    extra_sd
        For each mean, the standard deviation of a further error that is independent of the rows.
    rows
        The rows' survey weights and clusters, if they have any.
    model_variances
        Shape (number of means, C). The variances v_c.

    Returns
    -------
    pandas.DataFrame
        One row for each mean, with the columns `estimate`, `se`, `low` and `high`.
    """
    rows = rows or Sampled()
    estimate = rows.mean(terms)
    contributions = rows.pulls(terms)
    clusters = max(contributions.shape[1], 2)
    sum_of_squares = np.sum(contributions**2, axis=1)
    leverages = np.full(contributions.shape[1], 1 / clusters)
    if rows.cluster is not None:
        sizes = rows.by_cluster(rows.relative_weight * np.ones(terms.shape[1]))
        leverages = np.minimum(sizes / sizes.sum(), LARGEST_LEVERAGE)
    sandwich_variance = contributions**2 @ (1 / (1 - leverages))
    min_variance = 0.0 if model_variances is None else model_variances.sum(axis=1)
    variance = np.maximum(sandwich_variance, min_variance)
    se = np.sqrt(variance + np.square(extra_sd))

    freedom = 3 * sum_of_squares**2 / (np.sum(contributions**4, axis=1) + 1e-300)
    estimated_variance = sandwich_variance
    if rows.cluster is not None and model_variances is not None:
        by_design = min_variance**2 / (np.sum(model_variances**2, axis=1) + 1e-300)
        freedom = np.minimum(freedom, by_design)
        estimated_variance = variance
    most_freedom = max(clusters - 1, FEWEST_DEGREES_OF_FREEDOM)
    freedom = np.clip(freedom, FEWEST_DEGREES_OF_FREEDOM, most_freedom)
    estimated_share = np.clip(estimated_variance / (se**2 + 1e-300), 1e-3, 1)
    margin = stats.t.ppf(0.975, freedom / estimated_share**2) * se
    return pd.DataFrame(
        {"estimate": estimate, "se": se, "low": estimate - margin, "high": estimate + margin}
    )
