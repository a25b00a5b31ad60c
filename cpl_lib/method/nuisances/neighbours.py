"""The nearest-neighbour conditional density of the paper's Section 6."""

from typing import Self

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.base import BaseEstimator
from sklearn.neighbors import NearestNeighbors

from cpl_lib.support.arrays import Array
from cpl_lib.support.streams import stream

DENSITY_FLOOR = 0.05  # on the unit scale, where a uniform dose has density 1
COUNTS = (12, 25, 50, 100, 200, 400, 800)
BANDWIDTHS = np.geomspace(0.01, 0.32, 11)
TUNING_ROWS, BINS = 1000, 160
REFERENCE_ROWS = 20_000  # a cap, which keeps the time linear in the number of rows
BLOCK = 1000
SORTED_WITHIN = 4  # with this many rows a neighbour or fewer, sorting them all beats an index


def reflected_gaussian(t: Array, centres: Array, bandwidth: float) -> Array:
    """Gaussian kernel weights on [0, 1], with the mass beyond each end folded back."""
    images = (centres, -centres, 2 - centres)
    # The cap spares exp its slow path for results that underflow.
    bumps = [np.exp(-0.5 * np.minimum(((t - c) / bandwidth) ** 2, 100)) for c in images]
    return (bumps[0] + bumps[1] + bumps[2]) / (bandwidth * np.sqrt(2 * np.pi))


class NeighbourDensity(BaseEstimator):
    """The propensity of the paper's Section 6: a kernel density among the nearest neighbours.

    The estimate f(t | z) is the mean of φ_b(t - T_j) over the J rows nearest to z, reflected at
    both ends of the range. J and b maximise the leave-one-out likelihood of the floored density.
    With clusters, a row's whole cluster is left out. Pass it as `propensity=` to `learn_policy`.

    Parameters
    ----------
    random_state : int, optional
        The seed for breaking ties and subsampling. By default `learn_policy` sets it.

    Examples
    --------
    >>> import cpl_lib as cpl
    >>> data = cpl.course.example.draw(1000)  # synthetic
    >>> roles = dict(outcome="earnings", treatment="dose", controls=["contacts"])
    >>> model = cpl.NeighbourDensity()
    >>> fit = cpl.learn_policy(data, **roles, covariates=["skill"], propensity=model)
    """

    def __init__(self, random_state: int | None = None) -> None:
        self.random_state = random_state

    def fit(
        self, z: Array, t: Array, sample_weight: Array | None = None, groups: Array | None = None
    ) -> Self:
        rng = stream(self.random_state or 0, "neighbours")
        rows = rng.permutation(len(t))[:REFERENCE_ROWS]
        self._t, points = t[rows], self._break_ties(z[rows], rng)
        self._points, self._index = points, NearestNeighbors().fit(points)
        self._weight = np.ones(len(rows)) if sample_weight is None else sample_weight[rows]

        counts = sorted({min(count, len(rows) - 1) for count in COUNTS})
        near = self._near(points[:TUNING_ROWS], counts[-1] + 1)[:, 1:]
        say = self._weight[near]
        if groups is not None:
            say = say * (groups[rows][near] != groups[rows][: len(near), None])
        # Tuning bins the neighbours' doses, so that each kernel weight is worked out only once.
        bins = np.minimum(self._t[near] * BINS + 1e-7, BINS - 1).astype(int)
        bins += BINS * np.arange(len(near))[:, None]
        sums = [
            np.bincount(bins[:, :c].ravel(), say[:, :c].ravel(), BINS * len(near)) for c in counts
        ]
        histograms = np.reshape(sums, (len(counts), len(near), BINS))
        histograms = histograms / np.maximum(histograms.sum(axis=2, keepdims=True), 1e-300)
        likelihood, centres = (
            np.empty((len(BANDWIDTHS), len(counts))),
            (np.arange(BINS) + 0.5) / BINS,
        )
        for at, bandwidth in enumerate(BANDWIDTHS):
            weights = reflected_gaussian(self._t[:TUNING_ROWS, None], centres, bandwidth)
            density = np.einsum("cib,ib->ic", histograms, weights)
            logs = np.log(np.maximum(density, DENSITY_FLOOR))
            likelihood[at] = np.average(logs, axis=0, weights=self._weight[:TUNING_ROWS])
        best_bandwidth, best_count = divmod(int(likelihood.argmax()), len(counts))
        self.bandwidth, self.count = float(BANDWIDTHS[best_bandwidth]), counts[best_count]
        self.log_likelihood = float(likelihood.max())
        return self

    def density(self, z: Array, t: Array) -> Array:
        points = self._break_ties(z, stream(self.random_state or 0, "neighbour queries"))
        density = np.empty(len(t))
        for start in range(0, len(t), BLOCK):
            block = slice(start, start + BLOCK)
            near = self._near(points[block], self.count)
            bumps = reflected_gaussian(t[block, None], self._t[near], self.bandwidth)
            density[block] = np.average(bumps, axis=1, weights=self._weight[near])
        return density

    def describe(self) -> str:
        return f"{self.count} nearest neighbours, bandwidth {self.bandwidth:.2g}"

    def _near(self, points: Array, count: int) -> Array:
        if len(self._points) > SORTED_WITHIN * count:
            return self._index.kneighbors(points, count, return_distance=False)
        return np.argsort(cdist(points, self._points, "sqeuclidean"), axis=1)[:, :count]

    @staticmethod
    def _break_ties(z: Array, rng: np.random.Generator) -> Array:
        """Discrete covariates tie; a faint random coordinate decides, and rounding does not."""
        return np.column_stack([z, 0.05 * rng.random(len(z))])
