"""Checks of how the rows were sampled, and of what the controls hold.

Each check returns a list of warnings, which is empty if it finds nothing.
"""

import math

import numpy as np
import pandas as pd

from cpl_lib.method.scores import Scores
from cpl_lib.support.sampling import effective_number
from cpl_lib.support.streams import stream
from cpl_lib.tables.fixed_effects import EFFECT
from cpl_lib.tables.sample import Sample

FEW_CLUSTERS = 30
FEW_CLUSTERS_NEAR_RULE = 6
SMALLEST_EFFECTIVE_SHARE = 0.1  # of the rows, once their survey weights are allowed for
DISTINCT_SHARE = 0.8  # of the distinct rows that chance alone would leave
DETERMINED_SHARE = 0.95  # of the outcome's variance
MOST_ROWS = 5000  # that are examined for a determined outcome
MUNDLAK_CRITICAL_VALUE = 3.0


def effective_clusters(sample: Sample) -> float:
    """Kish's effective number, (Σ s)² / Σ s², for the clusters' total weights s."""
    sizes = sample.by_cluster(sample.relative_weight * np.ones(sample.n))
    return effective_number(sizes)


def check_sampling(sample: Sample) -> list[str]:
    """Whether the rows hold much less information than their number suggests."""
    if sample.cluster is not None:
        return _few_clusters(sample)
    return _duplicated_rows(sample) + _concentrated_weights(sample)


def check_clusters_near_rule(sample: Sample, effective: float | None) -> list[str]:
    """Whether few clusters carry the value's weights. `effective` is their effective number."""
    if sample.cluster is None or effective is None or effective >= FEW_CLUSTERS_NEAR_RULE:
        return []
    return [
        f"Few clusters had doses near the rule's: the value rests on about {effective:.0f} of "
        f"those in {sample.scales.cluster!r}. The confidence intervals allow for that only under a "
        "model of how clusters differ, and may still be too narrow. Collect data on more clusters "
        "at such doses before you rely on the value."
    ]


def check_cluster_confounding(scores: Scores) -> list[str]:
    """Mundlak's test: whether the residuals' slope in the dose differs between and within clusters.

    Each slope is a mean over the rows, so their difference has a sandwich standard error.
    """
    if scores.cluster is None:
        return []
    cluster_means = pd.Series(scores.t).groupby(scores.cluster).transform("mean").to_numpy()
    between = cluster_means - scores.mean(cluster_means)
    within = scores.t - cluster_means
    between_variance = scores.mean(between**2)
    within_variance = scores.mean(within**2)
    if min(between_variance, within_variance) < 1e-9 * max(between_variance, within_variance):
        return []

    residuals = scores.residuals - scores.mean(scores.residuals)
    difference = (between / between_variance - within / within_variance) * residuals
    if abs(scores.mean(difference)) <= MUNDLAK_CRITICAL_VALUE * scores.error(difference):
        return []
    name = scores.scales.cluster
    return [
        f"The mean doses of the clusters in {name!r} predict their residuals. Something that a "
        "cluster shares may drive both its doses and its outcomes, and would bias the rule and its "
        f"value. Add {name!r} to controls, where it is a fixed effect."
    ]


def check_determined_outcome(sample: Sample) -> list[str]:
    """Whether the covariates and controls explain nearly all of the outcome's variance.

    Each column is first tried alone, by its rank correlation. Then all are tried in a regression.
    """
    rows = slice(None, None, math.ceil(sample.n / MOST_ROWS))
    z = pd.DataFrame(sample.z[rows], columns=sample.z_names)
    y = pd.Series(sample.gross[rows])
    is_fixed_effect = np.array([str(name).endswith(EFFECT) for name in z], dtype=bool)
    z = z.loc[:, ~is_fixed_effect & (z.std() > 0).to_numpy()]
    if z.empty or y.std() == 0:
        return []

    shares = z.rank().corrwith(y.rank()) ** 2
    share = shares.max()
    names = [shares.idxmax()]
    if share < DETERMINED_SHARE and len(y) > 2 * z.shape[1]:
        centred = z - z.mean()
        slopes = np.linalg.lstsq(centred, y - y.mean(), rcond=None)[0]
        share = 1 - (y - centred @ slopes).var(ddof=z.shape[1] + 1) / y.var()
        names = list(z.columns[np.abs(slopes) > np.abs(slopes).max() / 4])[:3]
    if np.isnan(share) or share < DETERMINED_SHARE:
        return []
    return [
        f"The outcome is all but determined by {' and '.join(map(repr, names))} ({share:.1%} of "
        "its variance is explained). If a column was measured after the dose was given, adjusting "
        "for it hides the dose's effect. Leave any such column out of the covariates and controls."
    ]


def _few_clusters(sample: Sample) -> list[str]:
    effective = effective_clusters(sample)
    if effective >= FEW_CLUSTERS:
        return []
    count = len(sample.by_cluster(sample.y))
    found = f"Few clusters: {sample.scales.cluster!r} has {count}"
    if round(effective) < count or count >= FEW_CLUSTERS:
        found += f", whose unequal sizes make them count as {math.floor(effective)}"
    return [
        f"{found}. With fewer than {FEW_CLUSTERS}, the confidence intervals may be too narrow. Do "
        "not rely on a gain whose interval only just excludes zero."
    ]


def _concentrated_weights(sample: Sample) -> list[str]:
    effective = effective_clusters(sample)
    if effective >= SMALLEST_EFFECTIVE_SHARE * sample.n:
        return []
    source = repr(sample.scales.weights) if sample.scales.weights else "place of missing outcomes"
    return [
        f"A few rows hold most of the weight in {source}: the {sample.n:,} rows count as "
        f"{effective:,.0f} rows of equal weight. The rule and its value depend mostly on those "
        "few. Check the largest weights for errors."
    ]


def _duplicated_rows(sample: Sample) -> list[str]:
    """Coarse data repeat by chance, so the count is compared with that of shuffled columns."""
    hashes = pd.util.hash_pandas_object(pd.DataFrame(sample.z), index=False).to_numpy()
    rows = pd.DataFrame({"y": sample.y, "t": sample.t, "z": hashes})
    rng = stream(0, "duplicates")
    shuffled = rows.assign(y=rng.permutation(sample.y), t=rng.permutation(sample.t))
    distinct = len(rows.drop_duplicates())
    distinct_by_chance = len(shuffled.drop_duplicates())
    if distinct_by_chance <= sample.n / 2 or distinct >= DISTINCT_SHARE * distinct_by_chance:
        return []
    return [
        f"Duplicated rows: {sample.n - distinct:,} of {sample.n:,} rows repeat another. Each copy "
        "is counted as new evidence, so the confidence intervals are too narrow. Keep one copy of "
        "each row and give the counts as weights, or set cluster to a column that the copies share."
    ]
