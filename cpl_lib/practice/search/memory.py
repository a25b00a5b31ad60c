"""Refusing, before it starts, a search of the paper's grid that cannot fit in memory."""

import math
from dataclasses import replace
from typing import NamedTuple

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

DOUBLE_BYTES = 8.0
SINGLE_BYTES = 4.0  # the solver's table of scores has single precision


class Needs(NamedTuple):
    """Rough amounts of memory, in bytes."""

    shared: float
    per_worker: float


def needs(sample: Sample, cells: pd.DataFrame, settings: Settings) -> Needs:
    """The memory that a search of these (h, k) pairs takes, counted from its largest arrays."""
    n = sample.n
    cells = cells[cells.admissible]
    numbers_per_row = 3 * len(CURVE_DOSES) + 6 * sample.z.shape[1] + 3 * settings.folds
    shared = DOUBLE_BYTES * n * numbers_per_row

    # A worker holds a table with a row for each distinct covariate vector, and the solver's rules.
    table_rows = min(n, math.prod(float(len(pd.unique(column))) for column in sample.x.T))
    rules = pool_size(3 * settings.effort) + 12 * PATIENCE * settings.effort
    parameters = cells.groupby("k").vc.max().sum()  # the VC bound stands in for the length of θ
    per_worker = 2 * DOUBLE_BYTES * rules * parameters

    if settings.penalty == "rademacher":
        shared += 50.0 * settings.folds * settings.draws * len(cells)
        numbers_per_row = SCREEN_RULES + 2 * min(settings.draws, DRAWS_PER_TASK)
        per_worker += DOUBLE_BYTES * n / settings.folds * numbers_per_row
        table_rows += n  # each row has its own random sign, so rows cannot be merged
    return Needs(shared, per_worker + SINGLE_BYTES * table_rows * table_width(cells.h.min()))


def workers_within_memory(
    sample: Sample, cells: pd.DataFrame, settings: Settings, workers: Workers
) -> Workers:
    """The workers, reduced in number if necessary. If even one is too many, raise an error."""
    shared, per_worker = needs(sample, cells, settings)
    free = available_bytes()
    if shared + per_worker > free:
        raise InputError(
            f"This run needs about {(shared + per_worker) / 1e9:,.1f} GB of memory, and "
            f"{free / 1e9:,.1f} GB is free. Use fewer rows, raise the smallest of bandwidths (now "
            f"{cells.h.min():.3g}), or lower complexities, draws or effort."
        )
    most_workers = int((free - shared) // per_worker)
    if workers.scheduler or most_workers >= joblib.effective_n_jobs(workers.n_jobs):
        return workers
    return replace(workers, n_jobs=most_workers)
