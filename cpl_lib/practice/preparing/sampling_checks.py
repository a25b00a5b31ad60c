"""Warnings about how the rows were sampled."""

import numpy as np
import pandas as pd

from cpl_lib.support.streams import stream
from cpl_lib.tables.sample import Sample

FEW_CLUSTERS = 30
REPEATED = 0.8  # the distinct rows, as a share of those that chance would leave


def effective_clusters(sample: Sample) -> float:
    """Kish's count: clusters of unequal size or weight count as fewer."""
    sizes = sample.by_cluster(sample.relative_weight * np.ones(sample.n))
    return float(sizes.sum() ** 2 / (sizes @ sizes))


def sampling_cautions(sample: Sample) -> list[str]:
    scales, count, said = sample.scales, effective_clusters(sample), []
    if sample.cluster is not None:
        if count >= FEW_CLUSTERS:
            return []
        return [
            f"Few clusters: {scales.cluster!r} has {len(np.unique(sample.cluster))}, which count "
            f"as {count:.0f} of equal size. The intervals are rough, and may be too narrow."
        ]
    if count < sample.n / 10:
        said.append(
            f"A few rows hold most of the weight in {scales.weights!r}: the {sample.n:,} rows "
            f"count as {count:,.0f}. Check the largest weights."
        )
    rows = pd.DataFrame({"y": sample.y, "t": sample.t})
    rows["z"] = pd.util.hash_pandas_object(pd.DataFrame(sample.z), index=False).to_numpy()
    rng = stream(0, "duplicates")
    shuffled = rows.assign(y=rng.permutation(sample.y), t=rng.permutation(sample.t))
    distinct, by_chance = (len(each.drop_duplicates()) for each in (rows, shuffled))
    if by_chance > sample.n / 2 and distinct < REPEATED * by_chance:
        said.append(
            f"Duplicated rows: {sample.n - distinct:,} of {sample.n:,} repeat another. Copies "
            "count as new evidence, so the intervals are too narrow. Keep one of each and use "
            "weights, or name what they share as cluster."
        )
    return said
