"""The distribution of the dose given the covariates, estimated within strata of the predicted dose.

The estimate assumes that the columns change the dose's distribution only through its conditional
mean. It misses a column that changes only the dose's spread. All doses here lie on [0, 1].
"""

import functools
import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from sklearn.tree import DecisionTreeRegressor

from cpl_lib.method.nuisances.neighbours import DENSITY_FLOOR
from cpl_lib.practice.nuisances.smooth.column_bases import ColumnBases, ColumnScaling
from cpl_lib.practice.nuisances.smooth.component import with_effective_weights
from cpl_lib.practice.nuisances.smooth.ensemble import BLOCK_ROWS
from cpl_lib.practice.nuisances.smooth.model import SELECTION_ROWS
from cpl_lib.practice.nuisances.smooth.selection import regress_on_columns
from cpl_lib.support.arrays import Array
from cpl_lib.support.sampling import Sampled

STRATA = 48
DOSE_BINS = np.linspace(0, 1, 401)
KERNEL_AREA = 3.0  # the integral of `trapezoid_kernel`
KERNEL_SUPPORT = 2  # it is zero beyond this many bandwidths
TREE_LEAVES = 8
SMALLEST_TREE_GAIN = 0.1  # the share of the prediction's squared error that a tree must remove


def trapezoid_kernel(v: Array) -> Array:
    """K(v), which is 1 for |v| ≤ 1 and falls linearly to 0 at |v| = 2."""
    return np.clip(KERNEL_SUPPORT - np.abs(v), 0, 1)


@dataclass(frozen=True)
class DoseShares:
    """A histogram of the doses for each stratum of the predicted dose.

    In the methods, `stratum` gives each row's stratum, with shape (n,), or is one stratum for all
    rows. `doses` has shape (n,), or (number of rules, n).
    """

    shares: Array  # (strata, len(DOSE_BINS))

    @classmethod
    def fit(
        cls, z: Array, t: Array, order: Array, sampling: Sampled | None = None
    ) -> tuple[Self, Array]:
        """The histograms, and each row's stratum, which is a real number from 0 to STRATA - 1.

        The strata are evenly spaced in the predicted dose. Each histogram borrows from nearby
        strata, with Gaussian weights. `order` is a random permutation of the rows.
        """
        sampling = with_effective_weights(sampling or Sampled())
        predicted = _predicted_doses(z, t, order[:SELECTION_ROWS], sampling)
        lowest = np.quantile(predicted, 0.001)
        highest = np.quantile(predicted, 0.999)
        centres = np.linspace(lowest, highest, STRATA)
        stratum = np.interp(predicted, centres, np.arange(STRATA))

        counts = np.zeros((STRATA, len(DOSE_BINS)))
        np.add.at(counts, (_rounded(stratum), dose_bin(t)), sampling.relative_weight)

        # The normal reference rule for a density in two dimensions has the rate n^(-1/6).
        spread = min((t - predicted).std(), 1.5 * predicted.std())
        bandwidth = 1.2 * spread * sampling.independent(t) ** (-1 / 6) + 1e-9
        squared_distances = ((centres[:, None] - centres) / bandwidth) ** 2
        # The cap keeps every weight positive, so that an empty stratum still has a histogram.
        smoothed = np.exp(-0.5 * np.minimum(squared_distances, 100)) @ counts
        return cls(smoothed / smoothed.sum(axis=1, keepdims=True)), stratum

    def mean_kernel(self, stratum: Array | int, doses: Array, h: float) -> Array:
        """E[K((T - p)/h) | X] at each dose p."""
        bins = dose_bin(doses)
        needed = np.flatnonzero(np.bincount(bins.ravel()))
        means = np.empty_like(self.shares)
        means[:, needed] = self.shares @ _kernel_matrix(h)[needed].T
        return means[_rounded(stratum), bins]

    def density(self, stratum: Array, doses: Array, h: float) -> Array:
        """A kernel estimate of f(p | X): `mean_kernel`, divided by the kernel's area in [0, 1]."""
        area = np.interp(doses, DOSE_BINS, _kernel_matrix(h).mean(axis=0))
        return self.mean_kernel(stratum, doses, h) / area

    def weights(self, stratum: Array | int, t: Array, doses: Array, h: float) -> Array:
        """K((T_i - p)/h) / E[K((T - p)/h) | X_i], with a floor on the implied density."""
        floor = DENSITY_FLOOR * min(KERNEL_AREA * h, 1)
        mean_kernel = np.maximum(self.mean_kernel(stratum, doses, h), floor)
        return trapezoid_kernel((t - doses) / h) / mean_kernel


def dose_bin(doses: Array) -> Array:
    """The position of the nearest of DOSE_BINS."""
    return _rounded(doses * (len(DOSE_BINS) - 1))


def _predicted_doses(z: Array, t: Array, training_rows: Array, sampling: Sampled) -> Array:
    """E[T | Z] for every row, from a smooth regression on the training rows."""
    scaling = ColumnScaling.fit(z[training_rows])
    regression = regress_on_columns(
        ColumnBases(scaling, z[training_rows]),
        (t[training_rows] - t.mean()) / t.std(),
        sampling.subset(training_rows),
    )
    blocks = np.array_split(z, math.ceil(len(z) / BLOCK_ROWS))
    standardised = np.concatenate(
        [regression.without_dose(ColumnBases(scaling, block)) for block in blocks]
    )
    return _stacked_with_tree(t.mean() + t.std() * standardised, z, t, training_rows)


def _stacked_with_tree(smooth: Array, z: Array, t: Array, training_rows: Array) -> Array:
    """The smooth prediction combined with a small tree's, if that is clearly more accurate.

    A protocol may set the dose by thresholds, which a smooth prediction would blur. The tree is
    tried only where the columns explain at least half of the dose's variance.
    """
    smooth_error = (t - smooth).var()
    if smooth_error > smooth.var():
        return smooth
    tree = DecisionTreeRegressor(max_leaf_nodes=TREE_LEAVES, min_samples_leaf=20, random_state=0)
    tree.fit(z[training_rows], t[training_rows])
    regressors = np.column_stack([np.ones_like(t), smooth, tree.predict(z)])
    stacked = regressors @ np.linalg.lstsq(regressors, t, rcond=None)[0]
    if (t - stacked).var() < (1 - SMALLEST_TREE_GAIN) * smooth_error:
        return stacked
    return smooth


def _rounded(position: Array | int) -> Array:
    return np.rint(position).astype(int)


@functools.lru_cache(maxsize=8)
def _kernel_matrix(h: float) -> Array:
    """K((t - p)/h) for every pair of bins. It is symmetric."""
    return trapezoid_kernel((DOSE_BINS[:, None] - DOSE_BINS) / h)
