"""The generalised propensity score, in the form of a weight on each row's residual at a dose p:

    w_i(p) = K((T_i - p)/h) / E[K((T - p)/h) | X_i]                    by default,
    w_i(p) = [K((T_i - p)/h) / f_i] / E[K((T - p)/h) / f(T | X)]       with a user's density f.

The paper divides the kernel by h f_i. Dividing by the weight's own mean instead keeps that mean at
1 at the ends of the range, beside a gap in the doses, and on a point mass. The kernel K is flat out
to one bandwidth, so at h = 1 a row has the same weight at every dose.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cpl_lib.method.nuisances.crossfit import Given, Learners, predict_folds
from cpl_lib.method.nuisances.neighbours import DENSITY_FLOOR
from cpl_lib.method.scores import Scores
from cpl_lib.practice.nuisances.dose_strata import DOSE_BINS, DoseShares, dose_bin
from cpl_lib.support.arrays import Array, Rows
from cpl_lib.support.streams import assign_folds, stream
from cpl_lib.support.workers import Workers
from cpl_lib.tables.sample import Sample

UNSUPPORTED_DENSITY = 0.1  # a uniform dose has the density 1
UNUSED = Given(np.array(1.0), "not used")  # stands in for the nuisance that a step does not need


def evaluation_bandwidth(rows: Sample | Scores) -> float:
    """0.6 n^(-1/3), which undersmooths, so that a score's bias is small relative to its noise.

    Here n is the effective number of rows, which is smaller if clusters share their doses.
    """
    return 0.6 * rows.independent(rows.t) ** (-1 / 3)


@dataclass(frozen=True)
class Propensity(Rows):
    """The default, which uses the doses observed in each row's stratum of the predicted dose."""

    strata: DoseShares
    stratum: Array  # (n,)

    def weights(self, t: Array, doses: Array, h: float) -> Array:
        """w_i(p_i), in the shape of `doses`: (n,), or (number of rules, n)."""
        return self.strata.weights(self.stratum, t, doses, h)

    def density(self, t: Array, h: float) -> Array:
        """f(T_i | X_i), with a floor."""
        return np.maximum(self.strata.density(self.stratum, t, h), DENSITY_FLOOR)

    def unsupported(self, doses: Array, h: float) -> Array:
        """Whether each row's dose is one that similar rows rarely had."""
        return self.strata.density(self.stratum, doses, h) < UNSUPPORTED_DENSITY

    def describe(self) -> str:
        return "a kernel density of the dose, within strata of the predicted dose"


@dataclass(frozen=True)
class GivenPropensity(Propensity):
    """A user's density. It is known only at the observed doses, so the strata measure overlap."""

    given: Array  # (n,): f(T_i | X_i)
    balanced: DoseShares  # a single histogram, in which each row has the weight 1/f
    source: str  # in words

    def weights(self, t: Array, doses: Array, h: float) -> Array:
        return self.balanced.weights(0, t, doses, h) / self.given

    def density(self, t: Array, h: float) -> Array:
        return self.given

    def describe(self) -> str:
        return self.source


def fit_propensity(
    sample: Sample, learner: Any, folds: int, seed: int, workers: Workers
) -> Propensity:
    """The propensity of every row. `learner` is a user's density, or None for the default.

    The strata use all the rows, since they never see an outcome. A user's learner is cross-fitted.
    """
    order = stream(seed, "doses").permutation(sample.n)
    arguments = (sample.z, sample.t, order, sample)
    strata, stratum = workers.map("Propensity", DoseShares.fit, [arguments])[0]
    if learner is None:
        return Propensity(strata, stratum)

    fold = assign_folds(sample.n, folds, seed, "cross-fitting", sample.cluster)
    nuisances = predict_folds(sample, fold, Learners(learner, UNUSED), seed, workers)
    inverse_density = sample.relative_weight / nuisances.density
    histogram = np.bincount(dose_bin(sample.t), inverse_density, minlength=len(DOSE_BINS))
    return GivenPropensity(
        strata=strata,
        stratum=stratum,
        given=nuisances.density,
        balanced=DoseShares(histogram[None] / sample.n),
        source=" / ".join(dict.fromkeys(nuisances.density_models)),
    )
