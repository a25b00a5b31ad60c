"""The one score with which cross-validation compares all the rules on the paper's grid:

    J_i(p) = m(p, X_i) + K((T_i - p)/h) (Y_i - m(T_i, X_i)) / (h f(T_i | X_i)).

This module chooses its outcome model m, and its bandwidth h by Lepski's method.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from cpl_lib.method.grid import bandwidth_grid
from cpl_lib.method.nuisances.crossfit import Learners, along_curves, cross_fit
from cpl_lib.method.penalties.base import Problem
from cpl_lib.method.scores import Scores
from cpl_lib.practice.nuisances.automatic import AutoDensity, AutoOutcome
from cpl_lib.practice.nuisances.own_learners import OwnOutcome
from cpl_lib.practice.nuisances.propensity import UNUSED
from cpl_lib.practice.nuisances.scores import EvaluationScore
from cpl_lib.support.arrays import Array
from cpl_lib.tables.sample import Sample

COMPARISONS = 3  # a bandwidth must agree with this many narrower ones
AGREEMENT_CRITICAL_VALUE = 2.0
BOUNDARY_NAMES = {False: "not renormalised at the ends", True: "renormalised at the ends"}


class Option(NamedTuple):
    """One way to compute J."""

    h: float
    renormalise: bool


@dataclass(frozen=True)
class GridLearners(Learners):
    spare: tuple[Any, ...] = ()  # outcome models that J uses instead, if they predict better

    @classmethod
    def of(cls, given: Learners, sample: Sample, estimator: str) -> Self:
        """The user's learners, with an automatic model wherever the user gave none."""
        density = AutoDensity() if given.density is None else given.density
        costs_differ = sample.scales.cost_column is not None
        automatic = OwnOutcome(AutoOutcome()) if costs_differ else AutoOutcome()
        if given.outcome is None and estimator == "dd" and not costs_differ:
            return cls(density, automatic)
        outcome = automatic if given.outcome is None else given.outcome
        return cls(density, outcome, spare=(automatic,))


def best_scores(problem: Problem) -> Scores:
    """The scores with the outcome model that predicts best, since a poor one makes J noisy."""
    sample = problem.estimating
    options = [Scores.of(sample, problem.nuisances, renormalise=True)]
    for spare in getattr(problem.learners, "spare", ()):
        learners = Learners(UNUSED, spare)
        curves = cross_fit(sample, learners, 2, problem.search.seed, problem.workers).curves
        options.append(replace(options[0], curves=curves))
    return min(options, key=lambda scores: scores.mean(scores.residuals**2))


def choose_score(
    scores: Scores, blocks: Iterable[tuple[Array, Array]], given: tuple[float, bool] | None = None
) -> tuple[EvaluationScore[Scores], Array]:
    """The score with the widest bandwidth that narrower ones do not contradict.

    Only differences between rules matter to the choice. So two scores agree if the standard
    deviation, across rules, of the gap between their estimates is within two standard errors. At
    the widest h that agrees, the boundary treatment with the smaller gap is taken.

    Parameters
    ----------
    scores
        The nuisances of all n rows.
    blocks
        Pairs of the positions of some rows, and each rule's held-out doses for them, with shape
        (number of rules, number of those rows). Together the blocks cover every row once.
    given
        An h and a boundary treatment to use, in place of choosing them.

    Returns
    -------
    The score, and its estimate of each rule's welfare.
    """
    if given is None:
        effective_rows = max(round(scores.independent(scores.t)), 10)
        bandwidths = bandwidth_grid(effective_rows, r=1)  # from the widest down
        options = [Option(h, renormalise) for h in bandwidths for renormalise in (True, False)]
    else:
        options = [Option(*given)]

    welfare, covariance = _estimates(scores, blocks, options)
    best = 0 if given is not None else _widest_agreeing(welfare, covariance, scores.y.std() or 1.0)
    h, renormalise = options[best]
    return EvaluationScore(replace(scores, renormalise=renormalise), h), welfare[best]


def _estimates(
    scores: Scores, blocks: Iterable[tuple[Array, Array]], options: Sequence[Option]
) -> tuple[Array, Array]:
    """Each option's estimate of each rule's welfare, and the covariance between the options.

    The shapes are (options, rules) and (options, options). The covariance is that of a rule's
    estimate minus the average rule's, averaged over the rules.
    """
    totals = np.zeros((len(options), 1))
    products = np.zeros((len(options), len(options)))
    survey_weights = scores.relative_weight * np.ones(scores.n)
    for rows, doses in blocks:
        block = scores.subset(rows)
        plug_in = along_curves(block.curves, doses)
        weights = [replace(block, renormalise=r).weights(doses, h) for h, r in options]
        terms = (plug_in + block.residuals * np.array(weights)) * survey_weights[rows]
        totals = totals + terms.sum(axis=2)

        relative = terms - terms.mean(axis=1, keepdims=True)
        by_cluster = block.by_cluster(relative.reshape(-1, block.n)).reshape(len(options), -1)
        products += by_cluster @ by_cluster.T / len(doses)
    return totals / scores.n, products / scores.n**2


def _widest_agreeing(welfare: Array, covariance: Array, outcome_scale: float) -> int:
    """The position of the chosen option. Each h has two in a row: renormalised, and then not."""
    count = len(welfare)
    largest_gaps = np.zeros(count)  # in standard errors
    for option in range(count):
        next_bandwidth = option // 2 + 1
        narrower_renormalised = range(2 * next_bandwidth, count, 2)[:COMPARISONS]
        for other in narrower_renormalised:
            variance = (
                covariance[option, option]
                + covariance[other, other]
                - 2 * covariance[option, other]
            )
            standard_error = np.sqrt(max(variance, 0)) + 1e-9 * outcome_scale
            gap = np.std(welfare[option] - welfare[other]) / standard_error
            largest_gaps[option] = max(largest_gaps[option], gap)

    widest = int(np.argmax(largest_gaps < AGREEMENT_CRITICAL_VALUE)) // 2
    renormalised = 2 * widest
    plain = renormalised + 1
    return plain if largest_gaps[plain] < largest_gaps[renormalised] - 1e-6 else renormalised
