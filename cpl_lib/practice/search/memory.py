"""Refusing, before it starts, a run that cannot fit in memory."""

import math
from dataclasses import replace

import joblib
import pandas as pd

from cpl_lib.method.nuisances.crossfit import CURVE_DOSES
from cpl_lib.method.penalties.rademacher import DRAWS_PER_TASK
from cpl_lib.method.scores import table_width
from cpl_lib.practice.search.settings import Settings
from cpl_lib.rules.solvers.search import PATIENCE, SCREEN_RULES, pool_size
from cpl_lib.support.errors import InputError
from cpl_lib.support.machine import available_bytes
from cpl_lib.support.workers import Workers
from cpl_lib.tables.sample import Sample


def needs(sample: Sample, cells: pd.DataFrame, settings: Settings) -> tuple[float, float]:
    """Roughly the bytes that all workers share, and the bytes that each one adds."""
    n, cells = sample.n, cells[cells.admissible]
    shared = 8.0 * n * (3 * len(CURVE_DOSES) + 6 * sample.z.shape[1] + 3 * settings.folds)
    rows = min(n, math.prod([float(len(pd.unique(column))) for column in sample.x.T]))
    rules = pool_size(3 * settings.effort) + 12 * PATIENCE * settings.effort
    each = 16.0 * rules * cells.groupby("k").vc.max().sum()  # VC stands in for the length of θ
    if settings.penalty == "rademacher":
        shared += 50.0 * settings.folds * settings.draws * len(cells)
        each += 8.0 * n / settings.folds * (SCREEN_RULES + 2 * min(settings.draws, DRAWS_PER_TASK))
        rows += n
    return shared, each + 4.0 * rows * table_width(cells.h.min())


def fit_in_memory(
    sample: Sample, cells: pd.DataFrame, settings: Settings, workers: Workers
) -> Workers:
    """The workers, fewer if need be. If even one is too many, an error with the estimate."""
    (shared, each), free = needs(sample, cells, settings), available_bytes()
    if shared + each > free:
        raise InputError(
            f"This run needs about {(shared + each) / 1e9:,.1f} GB of memory, and "
            f"{free / 1e9:,.1f} GB is free. Use fewer rows, raise the smallest of bandwidths (now "
            f"{cells.h.min():.3g}), or lower complexities, draws or effort."
        )
    most = int((free - shared) // each)
    if workers.scheduler or most >= joblib.effective_n_jobs(workers.n_jobs):
        return workers
    return replace(workers, n_jobs=most)
