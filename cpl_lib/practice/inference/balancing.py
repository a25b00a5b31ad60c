"""The weights of a rule's value: kernel weights with a data-driven bandwidth, and then balanced.

The estimate  mean[m(π(X), X) + w (Y - m(T, X))]  has two errors. One is noise. The other is the
part of the outcome model's error δ that the weights miss,  mean δ(π(X), X) - mean w δ(T, X).  Under
the prior δ = φ'θ of `prior`, that part is a'θ, where a is the imbalance in the features:

    a = mean φ(π(X), X) - mean w φ(T, X),        mean squared error = σ² mean(w²)/n + |a|².

The bandwidth minimises this error, much as the paper's h trades noise against bias. A ridge
regression of the residuals on φ then removes what the data reveal about a'θ, which is the same as
adjusting the weights (Hirshberg and Wager, 2021). The imbalance that remains widens the interval.
It is large where a rule gives doses that similar rows never had.

Each fold is balanced with its own rows only. The other folds chose its rule, so their residuals
would overstate that rule's welfare.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpl_lib.method.nuisances.crossfit import along_curves
from cpl_lib.practice.inference.prior import BROAD_FEATURES, Prior
from cpl_lib.practice.nuisances.dose_strata import STRATA
from cpl_lib.practice.nuisances.scores import DoublyRobustScores
from cpl_lib.practice.nuisances.smooth.ensemble import BLOCK_ROWS
from cpl_lib.support.arrays import Array
from cpl_lib.tables.columns import Axis
from cpl_lib.tables.unit_limits import within

BANDWIDTH_MULTIPLES = 1.3 ** np.arange(11)  # of the score's own bandwidth
MOST_STORED_ROWS = 50_000  # beyond this, the features are recomputed and not stored
REGRET_ROWS = 150  # the features' mean at each constant dose is taken over this many rows
REGRET_DRAWS = 400


class Estimator(NamedTuple):
    """The estimate mean(plug_in + weights × residuals), with the imbalance that it leaves."""

    plug_in: Array  # (n,)
    weights: Array  # (n,)
    imbalance: Array  # (number of features,), in the outcome's units

    def minus(self, other: "Estimator") -> "Estimator":
        """The estimator of the difference between two rules' welfare."""
        return Estimator(
            self.plug_in - other.plug_in,
            self.weights - other.weights,
            self.imbalance - other.imbalance,
        )


class Block(NamedTuple):
    """The features of some rows."""

    rows: Array  # their positions
    features: Array  # (number of those rows, number of features)


class Balance:
    """The regression of the held-out residuals on φ, for a rule that gives `rule_doses`.

    Attributes
    ----------
    row_shares
        Shape (n,). Each row's weight in a mean. These sum to 1.
    precisions
        Shape (n,). n/σ², multiplied by the row's inverse propensity if the user gave one.
    grams
        Shape (folds, features, features). Each fold's sum of share × precision × φφ'.
    """

    def __init__(self, scores: DoublyRobustScores, rule_doses: Array, prior: Prior) -> None:
        self.scores = scores
        self.rule_doses = rule_doses
        self.prior = prior.at_rule(scores, rule_doses)
        self.predicted_doses = scores.propensity.stratum / (STRATA - 1)
        self.folds = [np.flatnonzero(scores.fold == each) for each in np.unique(scores.fold)]
        self.row_shares = scores.relative_weight * np.ones(scores.n) / scores.n
        # At h = 1 the kernel is constant, so the weights are 1 or a user's inverse propensity.
        self.precisions = scores.n * scores.weights(scores.t, 1.0) / prior.noise_variance

        self._stored = None
        if scores.n <= MOST_STORED_ROWS:
            self._stored = [list(self._blocks(scores.t, rows)) for rows in self.folds]
        self.grams = np.array([self._gram(fold) for fold in range(len(self.folds))])

    def status_quo(self) -> Estimator:
        """The mean outcome, written as an estimator so that it can be subtracted from another."""
        plug_in = self.scores.y - self.scores.errors
        return Estimator(plug_in, np.ones(self.scores.n), np.zeros(self.grams.shape[1]))

    def estimator(self, doses: Array, h: float) -> tuple[Estimator, float]:
        """The estimator of the welfare of these doses, and its bandwidth, which is at least h."""
        scores = self.scores
        bandwidths = np.minimum(h * BANDWIDTH_MULTIPLES, 1.0)
        weights = np.array([scores.weights(doses, each) for each in bandwidths])
        targets = np.array([self._share_of_mean(doses, rows) for rows in self.folds])
        imbalances = targets[:, None] - self._weighted_sums(
            weights
        )  # (folds, bandwidths, features)

        # The regression balances the broad features at any bandwidth, so they are left out here.
        squared_bias = np.sum(imbalances.sum(axis=0)[:, BROAD_FEATURES:] ** 2, axis=1)
        variance = self.prior.noise_variance * scores.mean(weights**2) / scores.n
        best = int(np.argmin(variance + squared_bias))

        balanced, imbalance = self._balanced(weights[best], imbalances[:, best])
        estimator = Estimator(along_curves(scores.curves, doses), balanced, imbalance)
        return estimator, float(bandwidths[best])

    def constant_regret(
        self, constant: Array, options: Array, dose: Axis, rng: np.random.Generator
    ) -> float:
        """The posterior mean of  max_t W(t) - W(constant),  over the constant doses t in `options`.

        `constant` gives each row the constant dose that was chosen without its fold. Each row
        gets the nearest dose to a constant that its own limits and the axis `dose` allow.
        """
        scores = self.scores
        doses, positions = np.unique(np.concatenate([options, constant]), return_inverse=True)
        given = within(np.tile(doses[:, None], scores.n), scores.limits, dose)  # (doses, n)
        few = rng.permutation(scores.n)[:REGRET_ROWS]
        mean_features = self._mean_features(given[:, few], few)

        # The posterior of θ is normal, with the covariance root root'.
        precision = self.grams.sum(axis=0) + np.eye(mean_features.shape[1])
        root = np.linalg.inv(np.linalg.cholesky(precision)).T
        moments = self._weighted_sums(self.precisions * scores.errors).sum(axis=0)
        posterior_mean = root @ (root.T @ moments)

        plug_in = scores.mean(along_curves(scores.curves, given))
        noise = rng.normal(size=(REGRET_DRAWS, len(root))) @ (mean_features @ root).T
        welfare = plug_in + mean_features @ posterior_mean + noise  # (draws, doses)
        shares = np.bincount(positions[len(options) :], minlength=len(doses)) / len(constant)
        return float(np.mean(welfare.max(axis=1) - welfare @ shares))

    def _balanced(self, kernel_weights: Array, imbalances: Array) -> tuple[Array, Array]:
        """The weights after the ridge adjustment, and the total imbalance that then remains.

        In a fold with the share s of the rows, the imbalance a becomes (G/s + I)⁻¹ a. Dividing by
        s lowers the ridge penalty, since the folds' average has the precision of the whole sample.
        """
        weights = kernel_weights.copy()
        identity = np.eye(self.grams.shape[1])
        total = np.zeros(len(identity))
        for fold, gram in enumerate(self.grams):
            fold_share = self.row_shares[self.folds[fold]].sum()
            remaining = np.linalg.solve(gram / fold_share + identity, imbalances[fold])
            for rows, features in self._observed(fold):
                weights[rows] += self.precisions[rows] * (features @ remaining) / fold_share
            total += remaining
        return weights, total

    def _gram(self, fold: int) -> Array:
        weights = self.precisions * self.row_shares
        products = [(each.T * weights[rows]) @ each for rows, each in self._observed(fold)]
        return np.sum(products, axis=0)

    def _share_of_mean(self, doses: Array, among: Array) -> Array:
        """These rows' part of mean φ(doses)."""
        sums = [self.row_shares[rows] @ features for rows, features in self._blocks(doses, among)]
        return np.sum(sums, axis=0)

    def _weighted_sums(self, weights: Array) -> Array:
        """Each fold's part of mean w φ(T). The last axis of `weights` has an entry for each row."""
        weights = weights * self.row_shares
        by_fold = []
        for fold in range(len(self.folds)):
            sums = [weights[..., rows] @ features for rows, features in self._observed(fold)]
            by_fold.append(np.sum(sums, axis=0))
        return np.array(by_fold)

    def _mean_features(self, doses: Array, rows: Array) -> Array:
        """The mean of φ over these rows, for each row of `doses`: (len(doses), features)."""
        count = len(doses)
        features = self.prior.features(
            doses.ravel(),
            np.tile(self.rule_doses[rows], count),
            np.tile(self.predicted_doses[rows], count),
        )
        return features.reshape(count, len(rows), -1).mean(axis=1)

    def _observed(self, fold: int) -> Iterator[Block]:
        """The features of one fold's rows, at their observed doses."""
        if self._stored is not None:
            return iter(self._stored[fold])
        return self._blocks(self.scores.t, self.folds[fold])

    def _blocks(self, doses: Array, among: Array) -> Iterator[Block]:
        for start in range(0, len(among), BLOCK_ROWS):
            rows = among[start : start + BLOCK_ROWS]
            arguments = (doses[rows], self.rule_doses[rows], self.predicted_doses[rows])
            yield Block(rows, self.prior.features(*arguments))
