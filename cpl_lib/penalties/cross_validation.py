"""Cross-validation on one common table: this project's extension, and not in the paper.

The paper scores each rule at its own bandwidth, so it needs a bound on the bias to compare
bandwidths, and that bound is loose. With one judge for all the rules, no bound is needed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from cpl_lib.common import Array, assign_folds
from cpl_lib.fitting import by_bandwidth, fit_cells
from cpl_lib.judge import Judge, choose_judge
from cpl_lib.scores import Scores
from cpl_lib.solvers.search import Search
from cpl_lib.workers import Workers

BLOCK = 2000


def cross_validate(
    candidates: Sequence[Scores],
    judging: Scores,
    cells: pd.DataFrame,
    search: Search,
    folds: int,
    workers: Workers,
) -> tuple[Scores, pd.DataFrame, Judge]:
    """The welfare of each cell's rules on the folds that they were not fitted to.

    `candidates` are the scores under each boundary treatment. Returns the one that holds the best
    cell, its table of h, k and cv_welfare, and the judge.
    """
    fold = assign_folds(judging.n, folds, search.seed, "cross-validation")
    search = replace(search, solver="multistart")

    def held_out_doses() -> Iterator[tuple[Array, Array]]:
        for each in workers.in_turn("Cross-validation", folds):
            parts = (scores.subset(fold != each) for scores in candidates)
            fits = [fit_cells(part, cells, search, workers, final=False) for part in parts]
            rules = [rule for fit in fits for rule in fit.policies.values()]
            held = np.flatnonzero(fold == each)
            for rows in np.array_split(held, -(-len(held) // BLOCK)):
                yield rows, np.array([rule.unit_doses(judging.x[rows]) for rule in rules])

    judge, welfare = choose_judge(judging, held_out_doses())
    welfare = welfare.reshape(len(candidates), -1)
    tied = welfare.max(axis=1) >= welfare.max() - 1e-9 * judging.y.std()
    table = pd.DataFrame([(h, k) for h, ks in by_bandwidth(cells) for k in ks], columns=["h", "k"])
    return candidates[int(tied.argmax())], table.assign(cv_welfare=welfare[tied.argmax()]), judge
