"""The generalised propensity score, as the weight that a row's residual has at a dose p:

    w_i(p) = K((T_i - p)/h) / E[K((T - p)/h) | X_i]                 by default,
    w_i(p) = K((T_i - p)/h) / f_i  /  E[K((T - p)/h) / f(T | X)]    with a user's f.

Dividing by the weight's own mean, and not by h f_i, stays right at the ends of the range, beside a
gap, and on a point mass. K is a trapezoid, flat out to h, so at h = 1 all doses weigh a row alike.
"""

import functools
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.tree import DecisionTreeRegressor

from cpl_lib.method.nuisances.crossfit import Given, Learners, predict_folds
from cpl_lib.method.nuisances.neighbours import DENSITY_FLOOR
from cpl_lib.practice.nuisances.smooth.bases import Bases, Columns
from cpl_lib.practice.nuisances.smooth.growth import grow_mean
from cpl_lib.practice.nuisances.smooth.model import BLOCK, informative
from cpl_lib.support.arrays import Array, Rows
from cpl_lib.support.sampling import Sampled
from cpl_lib.support.streams import assign_folds, stream
from cpl_lib.support.workers import Workers
from cpl_lib.tables.sample import Sample

STRATA = 48  # of the predicted dose
LEAVES, LEAST_GAIN = 8, 0.1  # of a protocol's tree; the share of the error that it must remove
DOSES = np.linspace(0, 1, 401)
AREA = 3.0  # under the kernel
RARE = 0.1  # a density of the dose, where an even spread has 1
UNUSED = Given(np.array(1.0), "not used")  # in place of the nuisance that a step does not want


def window(v: Array) -> Array:
    """K(v): 1 out to |v| = 1, and falling in a straight line to 0 at |v| = 2."""
    return np.clip(2 - np.abs(v), 0, 1)


def evaluation_window(rows: Any) -> float:
    """Narrow, so that a score's bias is small against its noise. A cluster may share one dose."""
    return 0.6 * rows.independent(rows.t) ** (-1 / 3)


@dataclass(frozen=True)
class DoseShares:
    """How the doses are spread within each stratum of the predicted dose."""

    shares: Array  # a row a stratum, and a column for each of DOSES

    @classmethod
    def fit(
        cls, z: Array, t: Array, order: Array, who: Sampled | None = None
    ) -> tuple[Self, Array]:
        """The shares, and each person's place among the strata. `order` is a random one."""
        columns, rows = Columns.of(z[order[:BLOCK]]), order[:BLOCK]
        who = informative(who or Sampled())
        mean = grow_mean(Bases(columns, z[rows], who.subset(rows)), (t[rows] - t.mean()) / t.std())
        blocks = np.array_split(z, -(-len(z) // BLOCK))
        predicted = [mean.curves(Bases(columns, each), np.zeros(1))[:, 0] for each in blocks]
        score = _with_steps(t.mean() + t.std() * np.concatenate(predicted), z, t, rows)
        centres = np.linspace(np.quantile(score, 0.001), np.quantile(score, 0.999), STRATA)
        stratum = np.interp(score, centres, np.arange(STRATA))
        counts = np.zeros((STRATA, len(DOSES)))
        np.add.at(counts, (_nearest(stratum), _places(t)), who.relative_weight)
        spread = min((t - score).std(), 1.5 * score.std())
        reach = 1.2 * spread * who.independent(t) ** (-1 / 6) + 1e-9
        near = np.exp(-0.5 * np.minimum(((centres[:, None] - centres) / reach) ** 2, 100)) @ counts
        return cls(near / near.sum(axis=1, keepdims=True)), stratum

    def density(self, stratum: Array, doses: Array, h: float) -> Array:
        """E[K((T - p)/h) | X] over the kernel's area inside [0, 1]: a smoothed f(p | X)."""
        area = np.interp(doses, DOSES, _windows(h).mean(axis=0))
        return self.mean_window(stratum, doses, h) / area

    def mean_window(self, stratum: Any, doses: Array, h: float) -> Array:
        places, means = _places(doses), np.empty_like(self.shares)
        asked = np.flatnonzero(np.bincount(places.ravel()))
        means[:, asked] = self.shares @ _windows(h)[asked].T  # the windows are symmetric
        return means[_nearest(stratum), places]

    def weights(self, stratum: Any, t: Array, doses: Array, h: float) -> Array:
        least = DENSITY_FLOOR * min(AREA * h, 1)
        return window((t - doses) / h) / np.maximum(self.mean_window(stratum, doses, h), least)


def _with_steps(smooth: Array, z: Array, t: Array, rows: Array) -> Array:
    """A protocol may set the dose by thresholds, which a smooth prediction would blur."""
    if (t - smooth).var() > smooth.var():
        return smooth
    tree = DecisionTreeRegressor(max_leaf_nodes=LEAVES, min_samples_leaf=20, random_state=0)
    both = np.column_stack([0 * t + 1, smooth, tree.fit(z[rows], t[rows]).predict(z)])
    stacked = both @ np.linalg.lstsq(both, t, rcond=None)[0]
    return stacked if (t - stacked).var() < (1 - LEAST_GAIN) * (t - smooth).var() else smooth


def _places(doses: Array) -> Array:
    return _nearest(doses * (len(DOSES) - 1))


def _nearest(place: Any) -> Array:
    return np.rint(place).astype(int)


@functools.lru_cache(maxsize=8)
def _windows(h: float) -> Array:
    return window((DOSES[:, None] - DOSES) / h)


@dataclass(frozen=True)
class Propensity(Rows):
    """The default: from the doses in a person's stratum."""

    strata: DoseShares
    stratum: Array

    def weights(self, t: Array, doses: Array, h: float) -> Array:
        """w_i(p_i). `doses` has one a person, or a row of them for each rule."""
        return self.strata.weights(self.stratum, t, doses, h)

    def density(self, t: Array, h: float) -> Array:
        return np.maximum(self.strata.density(self.stratum, t, h), DENSITY_FLOOR)

    def unsupported(self, doses: Array, h: float) -> Array:
        """Whether each person's dose is one that people like them rarely got."""
        return self.strata.density(self.stratum, doses, h) < RARE

    def describe(self) -> str:
        return "the doses within strata of the predicted dose"


@dataclass(frozen=True)
class GivenPropensity(Propensity):
    """A user's f is known at the observed doses alone, so the strata still judge the overlap."""

    given: Array  # f(T_i | X_i)
    balanced: DoseShares  # one stratum, in which each row counts for 1/f
    source: str

    def weights(self, t: Array, doses: Array, h: float) -> Array:
        return self.balanced.weights(0, t, doses, h) / self.given

    def density(self, t: Array, h: float) -> Array:
        return self.given

    def describe(self) -> str:
        return self.source


def fit_propensity(
    sample: Sample, learner: Any, folds: int, seed: int, workers: Workers
) -> Propensity:
    """On all the rows, since it sees no outcome. `learner` is a user's, or None."""
    task = (sample.z, sample.t, stream(seed, "doses").permutation(sample.n), sample)
    ((strata, stratum),) = workers.map("Propensity", DoseShares.fit, [task])
    if learner is None:
        return Propensity(strata, stratum)
    fold = assign_folds(sample.n, folds, seed, "cross-fitting", sample.cluster)
    found = predict_folds(sample, fold, Learners(learner, UNUSED), seed, workers)
    counts = np.bincount(_places(sample.t), sample.relative_weight / found.density, len(DOSES))
    source = " / ".join(dict.fromkeys(found.density_models))
    balanced = DoseShares(counts[None] / sample.n)
    return GivenPropensity(strata, stratum, found.density, balanced, source)
