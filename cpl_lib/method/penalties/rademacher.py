"""The Rademacher penalty: how well a class can fit pure noise (Sections 3.1 and 4)."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cpl_lib.method.fitting import Fits, by_bandwidth
from cpl_lib.method.penalties.base import Penalty, Problem
from cpl_lib.method.scores import Scores, tabulate
from cpl_lib.rules.solvers.search import Maximiser, Search
from cpl_lib.rules.solvers.table import z_order
from cpl_lib.support.arrays import Array
from cpl_lib.support.cache import Arrays
from cpl_lib.support.errors import InputError, require_integer
from cpl_lib.support.streams import stream
from cpl_lib.support.workers import Workers

DRAWS_PER_TASK = 50


@dataclass(frozen=True)
class Rademacher(Penalty):
    draws: int  # a fold

    name = "rademacher"

    def __post_init__(self) -> None:
        require_draws(self.draws)

    def overfitting(self, problem: Problem, fits: Fits) -> pd.DataFrame:
        return rademacher_penalty(
            problem.scores, problem.cells, problem.search, self.draws, problem.workers
        )

    def describe(self) -> str:
        return "the paper's Rademacher penalty"


def signs(n: int, seed: int, fold: int, draw: int) -> Array:
    """Random signs, the same in every cell. Draw 2j + 1 is the negative of draw 2j."""
    return stream(seed, "signs", fold, draw // 2).choice([-1, 1], n) * (-1) ** draw


def require_draws(draws: int) -> None:
    require_integer("draws", draws, 2)
    if draws % 2:
        raise InputError(f"draws={draws}: signs come in opposite pairs, so give an even number.")


def rademacher_penalty(
    scores: Scores,
    cells: pd.DataFrame,
    search: Search,
    draws: int = 100,
    workers: Workers | None = None,
) -> pd.DataFrame:
    """R̂_{h,k} = (1/L) Σ_ℓ E[ sup_{π∈Π_k} (2/n_ℓ) Σ_{i∈I_ℓ} Rad_i Γ_i(π(X_i)) ].

    Returns h, k, the penalty and its simulation standard error, with `draws` draws a fold.
    The rows of a cluster share one sign.
    """
    require_draws(draws)
    search = replace(search, solver="multistart")
    folds = [scores.subset(scores.fold == each) for each in np.unique(scores.fold)]
    blocks = [range(draws)[at : at + DRAWS_PER_TASK] for at in range(0, draws, DRAWS_PER_TASK)]
    groups = by_bandwidth(cells)
    tasks = [
        (part, h, ks, search, fold, block)
        for h, ks in groups
        for fold, part in enumerate(folds)
        for block in blocks
    ]
    run = (workers or Workers()).run
    results = iter(run("Rademacher draws", _draw_task, tasks, reusable=search.reusable))
    rows = []
    for h, ks in groups:
        suprema = np.concatenate([next(results)["suprema"] for _ in folds for _ in blocks])
        pairs = suprema.reshape(len(folds), draws // 2, 2, len(ks)).mean(axis=(0, 2))
        errors = pd.DataFrame(pairs).sem()
        rows += [(h, *row) for row in zip(ks, pairs.mean(axis=0), errors)]
    return pd.DataFrame(rows, columns=["h", "k", "rademacher", "rademacher_se"])


def _draw_task(
    scores: Scores, h: float, ks: tuple[int, ...], search: Search, fold: int, block: range
) -> Arrays:
    order = z_order(scores.x)
    # The table leaves out the outcome's mean, which cancels within each pair of draws.
    table = tabulate(scores.subset(order), h, merge=False)
    unit = np.arange(scores.n) if scores.cluster is None else pd.factorize(scores.cluster)[0]
    flips = np.array(
        [signs(unit.max() + 1, search.seed, fold, d)[unit[order]] for d in block], float
    )
    maximiser = Maximiser(search, scores.scales.covariates, ks)
    found = maximiser.flipping(table, flips, [(fold, draw) for draw in block])
    totals = [[solution.total for solution in solutions] for solutions in found]
    return {"suprema": 2 * table.spread * np.array(totals) / scores.n}
