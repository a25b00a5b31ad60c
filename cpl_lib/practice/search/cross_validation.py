"""Cross-validation with one score for all the rules. This is our extension, and not in the paper.

The paper scores each rule at its own bandwidth, so it needs a bound on the bias to compare
bandwidths, and that bound is loose. With one score for all the rules, no bound is needed.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from cpl_lib.method.fitting import Fits, by_bandwidth, fit_cells
from cpl_lib.method.penalties.base import Penalty, Problem
from cpl_lib.method.scores import Scores
from cpl_lib.practice.nuisances.scores import EvaluationScore
from cpl_lib.practice.preparing.folds import cross_validation_folds
from cpl_lib.practice.search.lepski import BOUNDARY_NAMES, best_scores, choose_score
from cpl_lib.rules.solvers.search import Search
from cpl_lib.support.arrays import Array
from cpl_lib.support.workers import Workers

BLOCK_ROWS = (
    2000  # held-out rows are scored this many at a time, to limit the memory that is needed
)


@dataclass(frozen=True)
class CrossValidation(Penalty):
    """A penalty equal to a rule's in-sample welfare minus its cross-validated welfare.

    Attributes
    ----------
    folds
        The number of folds.
    renormalise
        The boundary treatments to try.
    tested, score
        Set by `prepare`: the cross-validated welfare of each (h, k), and the score that gave it.
    scored_at
        The bandwidth and the boundary treatment of that score, if the user chose them.
    """

    folds: int
    renormalise: Sequence[bool]
    tested: pd.DataFrame | None = field(default=None, repr=False, compare=False)
    score: EvaluationScore[Scores] | None = field(default=None, repr=False, compare=False)
    scored_at: tuple[float, bool] | None = None

    name = "cv"
    stands_alone = True

    def prepare(self, problem: Problem) -> tuple[Self, Problem]:
        """Cross-validate first, so that only the better boundary treatment gets the final fits."""
        candidates = [replace(problem.scores, renormalise=each) for each in self.renormalise]
        scores, tested, score = cross_validate(
            candidates,
            best_scores(problem),
            problem.cells,
            problem.search,
            self.folds,
            problem.workers,
            self.scored_at,
        )
        return replace(self, tested=tested, score=score), replace(problem, scores=scores)

    def overfitting(self, problem: Problem, fits: Fits) -> pd.DataFrame:
        both = fits.grid.merge(self.tested)
        return both[["h", "k", "cv_welfare"]].assign(cv=both.welfare - both.cv_welfare)

    def describe(self) -> str:
        words = "cross-validation (this project's extension, not in the paper)"
        if self.score is not None:
            boundary = BOUNDARY_NAMES[self.score.scores.renormalise]
            words += f", scored at h = {self.score.h:.3g}, {boundary}"
        return words


def cross_validate(
    candidates: Sequence[Scores],
    common: Scores,
    cells: pd.DataFrame,
    search: Search,
    folds: int,
    workers: Workers,
    scored_at: tuple[float, bool] | None = None,
) -> tuple[Scores, pd.DataFrame, EvaluationScore[Scores]]:
    """The welfare of each (h, k) pair's rules, on the folds that they were not fitted to.

    Parameters
    ----------
    candidates
        The scores that fit the rules, under each boundary treatment that is to be tried.
    common
        The nuisances of the score that evaluates them all.
    cells
        The (h, k) pairs.
    search, folds, workers
        The solver's settings, the number of folds, and the processes that do the work.
    scored_at
        The evaluation score's bandwidth and boundary treatment. By default the data choose them.

    Returns
    -------
    The entry of `candidates` under which the best rule was fitted, its table of `h`, `k` and
    `cv_welfare`, and the evaluation score.
    """
    fold = cross_validation_folds(common, folds, search.seed)
    search = replace(search, solver="multistart")

    def held_out_doses() -> Iterator[tuple[Array, Array]]:
        for each in workers.in_turn("Cross-validation", folds):
            parts = (scores.subset(fold != each) for scores in candidates)
            fits = [fit_cells(part, cells, search, workers, final=False) for part in parts]
            rules = [rule for fit in fits for rule in fit.policies.values()]
            held = np.flatnonzero(fold == each)
            for rows in np.array_split(held, math.ceil(len(held) / BLOCK_ROWS)):
                yield rows, np.array([rule.unit_doses(common.x[rows]) for rule in rules])

    score, welfare = choose_score(common, held_out_doses(), scored_at)
    welfare = welfare.reshape(len(candidates), -1)
    tied = welfare.max(axis=1) >= welfare.max() - 1e-9 * common.y.std()
    best = int(tied.argmax())  # the first of those that tie
    table = pd.DataFrame([(h, k) for h, ks in by_bandwidth(cells) for k in ks], columns=["h", "k"])
    return candidates[best], table.assign(cv_welfare=welfare[best]), score
