"""Rows that carry survey weights or come in clusters: their means, errors and resamples."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from cpl_lib.support.arrays import Array, Rows
from cpl_lib.support.streams import stream


@dataclass(frozen=True)
class Sampled(Rows):
    """With neither array, every row is an independent draw from the population."""

    survey_weight: Array | None = field(default=None, kw_only=True)  # on any scale
    cluster: Array | None = field(default=None, kw_only=True)

    @property
    def sampling(self) -> dict[str, Any]:
        """The keywords that give another record of the same rows the same sampling."""
        return {"survey_weight": self.survey_weight, "cluster": self.cluster}

    @property
    def relative_weight(self) -> Any:
        """Each row's weight, with a mean of 1."""
        return 1.0 if self.survey_weight is None else self.survey_weight / self.survey_weight.mean()

    def mean(self, values: Array) -> Any:
        """The population's mean. Here and below, the last axis has an entry a row."""
        return np.average(values, axis=-1, weights=self.survey_weight)

    def by_cluster(self, values: Array) -> Array:
        """The sum within each cluster."""
        if self.cluster is None:
            return values
        codes = np.unique(self.cluster, return_inverse=True)[1]
        return values @ sparse.csr_array((np.ones(len(codes)), (np.arange(len(codes)), codes)))

    def pulls(self, values: Array) -> Array:
        """Each cluster's part in the mean's error: Σ_i w_i (v_i - mean) / n."""
        centred = values - self.mean(values)[..., None]
        return self.by_cluster(centred * self.relative_weight) / values.shape[-1]

    def error(self, values: Array) -> Any:
        """The mean's standard error, by the sandwich formula."""
        return np.linalg.norm(self.pulls(values), axis=-1)

    def between(self, values: Array) -> float:
        """The variance between clusters over that within them, by the analysis of variance."""
        if self.cluster is None:
            return 0.0
        sizes, n = self.by_cluster(np.ones(len(values))), len(values)
        if len(sizes) in (1, n):
            return 0.0
        among = sizes @ (self.by_cluster(values) / sizes - values.mean()) ** 2
        within = max((n * values.var() - among) / (n - len(sizes)), 1e-6 * values.var(), 1e-300)
        return max((among - (len(sizes) - 1) * within) / (n - sizes @ sizes / n), 0.0) / within

    def independent(self, values: Array) -> float:
        """How many independent, equally weighted rows would say as much about these values."""
        weights, ratio = self.relative_weight * np.ones(len(values)), self.between(values)
        together = np.sum(self.by_cluster(weights) ** 2)
        return float(len(values) ** 2 * (1 + ratio) / (weights @ weights + ratio * together))


def effective_number(weights: Array) -> float:
    """Kish's (Σw)² / Σw²: how many equal weights would give as precise a mean as these."""
    return float(weights.sum() ** 2 / max(weights @ weights, 1e-300))


def resampled_rows(n: int, rng: np.random.Generator, cluster: Array | None = None) -> Array:
    """The rows of a bootstrap sample, which draws whole clusters."""
    if cluster is None:
        return rng.integers(n, size=n)
    labels, codes = np.unique(cluster, return_inverse=True)
    counts = np.bincount(rng.integers(len(labels), size=len(labels)), minlength=len(labels))
    return rng.permutation(np.repeat(np.arange(n), counts[codes]))


def resamples(n: int, count: int, seed: int, cluster: Array | None = None) -> list[Array]:
    return [resampled_rows(n, stream(seed, "resample", at), cluster) for at in range(count)]
