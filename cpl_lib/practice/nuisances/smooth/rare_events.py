"""A model of rare, very large outcomes, such as a harm that befalls one unit in a hundred.

Least squares treats the sum of a few such outcomes as normal, and so fits their chance positions.
We instead split the outcome in two, Y = bulk + excess. An event's excess is its distance from the
median, and every other row has an excess of zero. The usual components model the bulk. The mean
excess of each sign has a log-linear model,

    E[excess | T = t, Z = z] = mean_excess × exp(η(t, z)),

which is fitted by Poisson quasi-likelihood. That allows for a variance that rises with the risk,
and keeps the risk from falling below zero.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cpl_lib.practice.nuisances.smooth import evidence
from cpl_lib.practice.nuisances.smooth.candidates import (
    SIMPLE_TERMS,
    best_candidates,
    inclusion_penalty,
)
from cpl_lib.practice.nuisances.smooth.column_bases import CONSTANT, ColumnBases
from cpl_lib.practice.nuisances.smooth.dose_bases import DoseBases
from cpl_lib.practice.nuisances.smooth.surface import Design, Surface, Term
from cpl_lib.support.arrays import Array

# An event is over EVENT_DISTANCE times as far from the median as the BULK_QUANTILE of all rows.
EVENT_DISTANCE = 10.0
BULK_QUANTILE = 0.9
FEWEST_EVENTS = 5
MOST_LONE_EVENTS = 50
SMALLEST_VARIANCE_SHARE = 0.8  # of the outcome's variance, that the events must account for
# If the columns predict this share of the excess's sum of squares, the events are no chance.
LARGEST_PREDICTED_SHARE = 0.25

NEWTON_STEPS = 8
LARGEST_INDEX = 12.0  # η is clipped here, so that a far point cannot overflow
FLAT_VARIANCE = 10.0  # of the intercept and the slope in the dose, which are not shrunk
STARTING_VARIANCE = 0.1
UNSHRUNK = (Term("constant", CONSTANT), Term("shared linear", CONSTANT))
CURVATURE = (Term("quadratic", CONSTANT), Term("splines 1-2", CONSTANT))


@dataclass(frozen=True)
class Split:
    """The outcomes that are events: those further than `threshold` from the `median`."""

    median: float
    threshold: float

    @classmethod
    def find(cls, y: Array) -> Self | None:
        """The split of these outcomes, or None unless rare events make most of their variance."""
        median = float(np.median(y))
        distances = np.abs(y - median)
        threshold = EVENT_DISTANCE * float(np.quantile(distances, BULK_QUANTILE))
        events = distances[distances > threshold]
        # If the bulk is constant, only the events tell, and many of them deserve a flexible model.
        if len(events) < FEWEST_EVENTS or (threshold == 0 and len(events) > MOST_LONE_EVENTS):
            return None
        if events @ events < SMALLEST_VARIANCE_SHARE * (distances @ distances):
            return None
        return cls(median, threshold)

    def excess(self, y: Array) -> Array:
        return np.where(np.abs(y - self.median) > self.threshold, y - self.median, 0.0)


@dataclass(frozen=True)
class Risk:
    """The model of the excesses of one sign.

    Attributes
    ----------
    mean_excess
        Their mean over all the rows, in the outcome's units. It has their sign.
    index
        The function η.
    penalties
        The ridge penalty of each of its coefficients.
    """

    mean_excess: float
    index: Surface
    penalties: Array

    @classmethod
    def fit(cls, design: Design, excess: Array, weights: Array) -> Self:
        """`excess` has one sign. The terms are selected as in one round for the bulk."""
        mean_excess = float(np.average(excess, weights=weights))
        target = excess / mean_excess
        # Var(target | t, z) = dispersion × E[target | t, z], for events that are rare.
        dispersion = float(np.average(target**2, weights=weights))

        variances = dict.fromkeys(UNSHRUNK, FLAT_VARIANCE)
        mean, _, _ = _tuned(design, variances, target, weights, dispersion)

        variances |= dict.fromkeys(CURVATURE, STARTING_VARIANCE)
        if design.dose_bases.point_mass is not None:
            variances[Term("point_mass", CONSTANT)] = STARTING_VARIANCE
        scores = weights * (target - mean)
        root_weights = np.sqrt(weights * mean)
        new = best_candidates(design, SIMPLE_TERMS, variances, scores, root_weights, dispersion)
        variances |= dict.fromkeys(new, STARTING_VARIANCE)
        _, variances, regression = _tuned(design, variances, target, weights, dispersion)

        _, group = design.matrix(list(variances))
        thresholds = [
            -np.inf if term in UNSHRUNK else inclusion_penalty(term, design.bases)
            for term in variances
        ]
        tuned = np.array(list(variances.values()))
        kept = evidence.prune(regression, group, tuned, dispersion, np.array(thresholds))

        widths = np.bincount(group)
        zeros = {term: np.zeros(widths[at]) for at, term in enumerate(variances) if kept[at]}
        penalties = dispersion / tuned[group[kept[group]]]
        unfitted = cls(mean_excess, Surface(design.dose_bases, zeros), penalties)
        return unfitted.refitted(design, excess, weights)

    def refitted(self, design: Design, excess: Array, weights: Array) -> Self:
        """The same terms and penalties, with coefficients from these rows."""
        matrix, _ = design.matrix(list(self.index.coefficients))
        target = np.maximum(excess / self.mean_excess, 0)
        coefficients = _maximum_likelihood(matrix, target, weights, self.penalties)
        return replace(self, index=self.index.with_coefficients(coefficients))

    def curves(self, bases: ColumnBases, doses: Array) -> Array:
        """The mean excess, with the arguments and the shape of `Surface.curves`."""
        return self.mean_excess * _exp(self.index.curves(bases, doses))


def fit_risks(
    dose_bases: DoseBases, bases: ColumnBases, t: Array, excess: Array, weights: Array
) -> tuple[Risk, ...]:
    """A model for each sign of the excess, or none if the columns largely predict the events.

    Large outcomes that can be predicted, such as the sales of large firms, are not chance events.
    """
    design = Design(dose_bases, bases, t)
    of_each_sign = [np.minimum(excess, 0), np.maximum(excess, 0)]
    risks = tuple(Risk.fit(design, each, weights) for each in of_each_sign if each.any())
    predicted = sum((risk.curves(bases, t[:, None])[:, 0] for risk in risks), np.zeros(len(t)))
    errors = excess - predicted
    if weights @ errors**2 < (1 - LARGEST_PREDICTED_SHARE) * (weights @ excess**2):
        return ()
    return risks


def _tuned(
    design: Design, variances: dict[Term, float], target: Array, weights: Array, dispersion: float
) -> tuple[Array, dict[Term, float], evidence.Regression]:
    """The fitted means, the prior variances, and the regression that approximates the likelihood.

    The variances are tuned on that regression, which is the Laplace approximation.
    """
    matrix, group = design.matrix(list(variances))
    tuned = np.array(list(variances.values()))
    is_unshrunk = [term in UNSHRUNK for term in variances]
    for _ in range(2):
        coefficients = _maximum_likelihood(matrix, target, weights, dispersion / tuned[group])
        regression = _linearised(matrix, target, weights, coefficients)
        tuned, _ = evidence.tune(regression, group, tuned, dispersion, tune_noise=False)
        tuned = np.where(is_unshrunk, FLAT_VARIANCE, tuned)
    return _exp(matrix @ coefficients), dict(zip(variances, tuned)), regression


def _maximum_likelihood(matrix: Array, target: Array, weights: Array, penalties: Array) -> Array:
    """The ridge-penalised Poisson estimate, by Newton's method from η = 0."""
    coefficients = np.zeros(matrix.shape[1])
    for _ in range(NEWTON_STEPS):
        regression = _linearised(matrix, target, weights, coefficients)
        step = evidence.solve(regression.gram, regression.moment, penalties) - coefficients
        # A full step can overshoot, so no row's index may rise by more than 2.
        coefficients = coefficients + step / max((matrix @ step).max() / 2, 1)
    return coefficients


def _linearised(
    matrix: Array, target: Array, weights: Array, coefficients: Array
) -> evidence.Regression:
    """The weighted regression of one Newton step from these coefficients."""
    index = matrix @ coefficients
    mean = _exp(index)
    gram = (matrix.T * (weights * mean)) @ matrix
    moment = (weights * (mean * index + target - mean)) @ matrix
    return evidence.Regression(gram, moment, total=0.0, n=weights.sum())


def _exp(index: Array) -> Array:
    return np.exp(np.minimum(index, LARGEST_INDEX))
