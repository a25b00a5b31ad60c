"""Cross-validation on one common table: this project's extension, and not in the paper.

The paper scores each rule at its own bandwidth, so it needs a bound on the bias to compare
bandwidths, and that bound is loose. With one score for all the rules, no bound is needed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from cpl_lib.method.fitting import Fits, by_bandwidth, fit_cells
from cpl_lib.method.penalties.base import Penalty, Problem
from cpl_lib.method.scores import Scores
from cpl_lib.practice.nuisances.scores import EvaluationScore
from cpl_lib.practice.search.lepski import BOUNDARY_NAMES, best_scores, choose_score
from cpl_lib.rules.solvers.search import Search
from cpl_lib.support.arrays import Array
from cpl_lib.support.streams import assign_folds
from cpl_lib.support.workers import Workers

BLOCK = 2000


@dataclass(frozen=True)
class CrossValidation(Penalty):
    folds: int
    renormalise: Sequence[bool]  # the boundary treatments to try
    # What `prepare` finds.
    tested: pd.DataFrame | None = field(default=None, repr=False, compare=False)
    score: EvaluationScore | None = field(default=None, repr=False, compare=False)
    scored_at: tuple[float, bool] | None = None  # a given score's h and boundary

    name = "cv"
    stands_alone = True

    def prepare(self, problem: Problem) -> tuple[Self, Problem]:
        """Cross-validate first, so that only the better boundary treatment gets the final fits."""
        search, workers, common = problem.search, problem.workers, best_scores(problem)
        candidates = [replace(problem.scores, renormalise=each) for each in self.renormalise]
        scores, tested, score = cross_validate(
            candidates, common, problem.cells, search, self.folds, workers, self.scored_at
        )
        return replace(self, tested=tested, score=score), replace(problem, scores=scores)

    def overfitting(self, problem: Problem, fits: Fits) -> pd.DataFrame:
        both = fits.grid.merge(self.tested)
        return both[["h", "k", "cv_welfare"]].assign(cv=both.welfare - both.cv_welfare)

    def describe(self) -> str:
        words = "cross-validation (this project's extension, not in the paper)"
        if score := self.score:
            words += f", scored at h = {score.h:.3g}, {BOUNDARY_NAMES[score.scores.renormalise]}"
        return words


def cross_validate(
    candidates: Sequence[Scores],
    common: Scores,
    cells: pd.DataFrame,
    search: Search,
    folds: int,
    workers: Workers,
    scored_at: tuple[float, bool] | None = None,
) -> tuple[Scores, pd.DataFrame, EvaluationScore]:
    """The welfare of each cell's rules on the folds that they were not fitted to.

    `candidates` are the scores under each boundary treatment. Returns the one that holds the best
    cell, its table of h, k and cv_welfare, and the evaluation score.
    """
    fold = assign_folds(common.n, folds, search.seed, "cross-validation", common.cluster)
    search = replace(search, solver="multistart")

    def held_out_doses() -> Iterator[tuple[Array, Array]]:
        for each in workers.in_turn("Cross-validation", folds):
            parts = (scores.subset(fold != each) for scores in candidates)
            fits = [fit_cells(part, cells, search, workers, final=False) for part in parts]
            rules = [rule for fit in fits for rule in fit.policies.values()]
            held = np.flatnonzero(fold == each)
            for rows in np.array_split(held, -(-len(held) // BLOCK)):
                yield rows, np.array([rule.unit_doses(common.x[rows]) for rule in rules])

    score, welfare = choose_score(common, held_out_doses(), scored_at)
    welfare = welfare.reshape(len(candidates), -1)
    tied = welfare.max(axis=1) >= welfare.max() - 1e-9 * common.y.std()
    table = pd.DataFrame([(h, k) for h, ks in by_bandwidth(cells) for k in ks], columns=["h", "k"])
    return candidates[int(tied.argmax())], table.assign(cv_welfare=welfare[tied.argmax()]), score
