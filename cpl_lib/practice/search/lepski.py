"""The evaluation score of cross-validation on the paper's grid: its outcome model and bandwidth.

J_i(p) = m(p, X_i) + K((T_i - p)/h) (Y_i - m(T_i, X_i)) / (h f(T_i | X_i)).
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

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

RIVALS = 3  # the finer bandwidths that a bandwidth must agree with
AGREEMENT = 2.0  # in standard errors
BOUNDARY_NAMES = {False: "not renormalised at the ends", True: "renormalised at the ends"}


@dataclass(frozen=True)
class GridLearners(Learners):
    spare: tuple[Any, ...] = ()  # outcome models that J takes instead, if they predict better

    @classmethod
    def of(cls, given: Learners, sample: Sample, estimator: str) -> Self:
        """The automatic models, wherever a user gave none."""
        density = AutoDensity() if given.density is None else given.density
        by_person = sample.scales.cost_column is not None
        automatic = OwnOutcome(AutoOutcome()) if by_person else AutoOutcome()
        if given.outcome is None and estimator == "dd" and not by_person:
            return cls(density, automatic)
        return cls(density, automatic if given.outcome is None else given.outcome, (automatic,))


def best_scores(problem: Problem) -> Scores:
    """With the outcome model that predicts best, so that a poor one does not compare the cells."""
    sample, seed = problem.estimating, problem.search.seed
    options = [Scores.of(sample, problem.nuisances, renormalise=True)]
    for spare in getattr(problem.learners, "spare", ()):
        curves = cross_fit(sample, Learners(UNUSED, spare), 2, seed, problem.workers).curves
        options.append(replace(options[0], curves=curves))
    return min(options, key=lambda scores: scores.mean(scores.residuals**2))


def choose_score(
    scores: Scores, blocks: Iterable[tuple[Array, Array]], given: tuple[float, bool] | None = None
) -> tuple[EvaluationScore, Array]:
    """The smoothest score that finer ones do not contradict, and its welfare for each rule.

    Each block is (some rows, every rule's doses for them). This is Lepski's method, applied to the
    differences between rules: two scores agree if their root mean square gap is within AGREEMENT
    standard errors. At each h, the boundary treatment with the smaller gap stands.
    """
    bandwidths = bandwidth_grid(max(round(scores.independent(scores.t)), 10), r=1)
    options = [(h, renormalise) for h in bandwidths for renormalise in (True, False)]
    options = options if given is None else [given, given]
    totals, products = np.zeros((len(options), 1)), np.zeros((len(options), len(options)))
    weight = scores.relative_weight * np.ones(scores.n)
    for rows, doses in blocks:
        part = scores.subset(rows)
        modelled, residuals = along_curves(part.curves, doses), part.residuals
        terms = np.array(
            [
                modelled + residuals * replace(part, renormalise=renormalise).weights(doses, h)
                for h, renormalise in options
            ]
        )
        terms *= weight[rows]
        totals = totals + terms.sum(axis=2)
        relative = (terms - terms.mean(axis=1, keepdims=True)).reshape(-1, part.n)
        relative = part.by_cluster(relative).reshape(len(options), -1)
        products += relative @ relative.T / len(doses)
    welfare, gaps = totals / scores.n, np.zeros(len(options))
    for a in range(len(options)):
        for b in range(a // 2 * 2 + 2, len(options), 2)[:RIVALS]:
            variance = (products[a, a] + products[b, b] - 2 * products[a, b]) / scores.n**2
            noise = np.sqrt(max(variance, 0)) + 1e-9 * (scores.y.std() or 1.0)
            gaps[a] = max(gaps[a], np.std(welfare[a] - welfare[b]) / noise)
    first = np.argmax(gaps < AGREEMENT) // 2 * 2
    best = first + int(gaps[first + 1] < gaps[first] - 1e-6)
    h, renormalise = options[best]
    return EvaluationScore(replace(scores, renormalise=renormalise), h), welfare[best]
