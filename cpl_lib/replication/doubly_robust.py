"""The cross-fitted doubly robust kernel estimator of Colangelo and Lee (2025).

It estimates the mean outcome at the dose t by the mean of

    ψ_i(t) = m̂(t, X_i) + K_h(T_i - t) / f̂(t | X_i) × (Y_i - m̂(t, X_i)),

where K is the Epanechnikov kernel, and m̂ and f̂ are fitted without row i's fold. To value a rule,
t is the rule's dose for row i. The density f̂(t | x) is a regression of K_h(T - t) on X.

Three choices are ours. The regression for f̂ has the same kernel and bandwidth as ψ, so that the
weights average one even at an end of the range. It averages within the leaves of a random forest of
T on X, and its lower limit is DENSITY_FLOOR. And m̂ is the linear model of the paper that we
replicate. The standard errors leave out the smoothing bias.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.ensemble import RandomForestRegressor

from cpl_lib.method.kernels import get_kernel
from cpl_lib.method.nuisances.crossfit import Given, Learners, along_curves, predict_folds
from cpl_lib.method.nuisances.neighbours import DENSITY_FLOOR
from cpl_lib.method.scores import Scores
from cpl_lib.support.arrays import Array
from cpl_lib.support.cache import Arrays
from cpl_lib.support.learners import seeded
from cpl_lib.support.streams import assign_folds
from cpl_lib.support.workers import Workers
from cpl_lib.tables.sample import Sample

KERNEL = "epanechnikov"
FOLDS = 5
DOSES = np.linspace(0, 1, 265)  # where the dose's distribution is tabulated: every 5 hours on JTPA
FOREST = RandomForestRegressor(n_estimators=50, min_samples_leaf=50, max_features=1 / 3)


def rule_of_thumb(t: Array) -> float:
    """h = sd(T) n^(-1/5), in the units of `t`."""
    return float(np.std(t) * len(t) ** -0.2)


@dataclass(frozen=True)
class KernelScores(Scores):
    """Scores whose weights divide by the density at the rule's dose, and not at the row's own."""

    distribution: Array | None = None  # P̂(T = each of DOSES | X_i); None if `density` is given

    def weights(self, doses: Array, h: float) -> Array:
        """K_h(T_i - t_i) / f̂(t_i | X_i), with f̂(t | x) = Ê[K_h(T - t) | X = x]."""
        if self.distribution is None:
            return super().weights(doses, h)
        kernel = get_kernel(KERNEL).weight
        distances = DOSES - np.reshape(doses, (-1, 1))
        density = np.sum(self.distribution * kernel(distances / h) / h, axis=1)
        return kernel((self.t - doses) / h) / (h * np.maximum(density, DENSITY_FLOOR))


@dataclass(frozen=True)
class DoublyRobust:
    """The estimator at one bandwidth. Doses and h are shares of the treatment's range."""

    scores: Scores
    h: float

    @classmethod
    def of(
        cls, sample: Sample, learners: Learners, multiple: float, seed: int, workers: Workers
    ) -> Self:
        """Cross-fit the nuisances, and take a `multiple` of the rule-of-thumb bandwidth.

        If `learners.density` is None, the forest estimates it.
        """
        fold = assign_folds(sample.n, FOLDS, seed, "doubly robust estimator")
        distribution = None
        if learners.density is None:
            learners = Learners(Given(np.array(1.0), "not used"), learners.outcome)
            tasks = [(sample.z, sample.t, fold == each, seed) for each in range(FOLDS)]
            distribution = np.empty((sample.n, len(DOSES)))
            for each, part in enumerate(workers.run("Dose forests", _distribution, tasks)):
                distribution[fold == each] = part["distribution"]
        nuisances = predict_folds(sample, fold, learners, seed, workers)
        scores = Scores.of(sample, nuisances, KERNEL, renormalise=True)
        with_distribution = KernelScores(**vars(scores), distribution=distribution)
        return cls(with_distribution, multiple * rule_of_thumb(sample.t))

    def at(self, doses: Any) -> Array:
        """ψ_i, net of the dose's cost. The cost is known, so it is not smoothed."""
        scores = self.scores
        doses = np.broadcast_to(doses, scores.n)
        predicted = along_curves(scores.curves, doses)
        further_cost = scores.scales.cost * scores.scales.treatment.width * (scores.t - doses)
        residuals = scores.y + further_cost - predicted
        return predicted + self.weights(doses) * residuals

    def terms(self, doses: Array | None) -> Array:
        """The same, or for None the terms of the status quo, which are the outcomes."""
        return self.scores.y if doses is None else self.at(doses)

    def weights(self, doses: Array | None) -> Array:
        """The weight on each row's residual. The status quo is observed, and so needs none."""
        if doses is None:
            return np.zeros(self.scores.n)
        return self.scores.weights(np.broadcast_to(doses, self.scores.n), self.h)


def _distribution(z: Array, t: Array, held: Array, seed: int) -> Arrays:
    """The dose's distribution for each held-out row, among the training rows in its leaves.

    These are the weights of a quantile regression forest (Meinshausen, 2006).
    """
    forest = seeded(FOREST, seed).fit(z[~held], t[~held])
    nearest_dose = np.rint(t[~held] * (len(DOSES) - 1)).astype(int)
    total = np.zeros((held.sum(), len(DOSES)))
    for training, target in zip(forest.apply(z[~held]).T, forest.apply(z[held]).T):
        shape = (training.max() + 1, len(DOSES))
        counts = sparse.coo_array((np.ones(len(training)), (training, nearest_dose)), shape)
        in_leaf = counts.toarray()[target]
        total += in_leaf / in_leaf.sum(axis=1, keepdims=True)
    return {"distribution": total / forest.n_estimators}
