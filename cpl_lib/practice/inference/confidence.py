"""Standard errors and confidence intervals for means."""

import numpy as np
import pandas as pd
from scipy import stats

from cpl_lib.support.arrays import Array
from cpl_lib.support.sampling import Sampled

FEWEST_DEGREES_OF_FREEDOM = 3


def intervals(
    terms: Array,
    extra_sd: Array | float = 0.0,
    rows: Sampled | None = None,
    min_variance: Array | float = 0.0,
) -> pd.DataFrame:
    """Means, with their standard errors and 95% confidence intervals.

    Let u_c be cluster c's contribution to the error of a mean, and let there be C clusters. Without
    clusters, each row is one. Then

        V = C/(C - 1) Σ u_c²,        se² = max(V, min_variance) + extra_sd².

    A few clusters may carry most of V, so the interval uses Student's t with Satterthwaite's
    degrees of freedom. V has ν = 3 (Σ u²)² / Σ u⁴ of them, kept between 3 and C - 1. The rest of
    se² is treated as known, which gives se² the degrees of freedom ν (se²/V)².

    Parameters
    ----------
    terms
        Shape (number of means, n).
    extra_sd
        For each mean, the standard deviation of a further error that is independent of the rows.
    rows
        The rows' survey weights and clusters, if they have any.
    min_variance
        For each mean, a lower bound on its sampling variance.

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
    sandwich_variance = sum_of_squares * clusters / (clusters - 1)
    se = np.sqrt(np.maximum(sandwich_variance, min_variance) + np.square(extra_sd))

    freedom = 3 * sum_of_squares**2 / (np.sum(contributions**4, axis=1) + 1e-300)
    most_freedom = max(clusters - 1, FEWEST_DEGREES_OF_FREEDOM)
    freedom = np.clip(freedom, FEWEST_DEGREES_OF_FREEDOM, most_freedom)
    estimated_share = np.clip(sandwich_variance / (se**2 + 1e-300), 1e-3, 1)
    margin = stats.t.ppf(0.975, freedom / estimated_share**2) * se
    return pd.DataFrame(
        {"estimate": estimate, "se": se, "low": estimate - margin, "high": estimate + margin}
    )
