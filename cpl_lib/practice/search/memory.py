"""Refusing, before it starts, a run that cannot fit in memory."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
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

# For the default's search and for the value. They were set from measured peaks, on synthetic tables
# of 100,000 and 400,000 rows with 3 and 50 columns. They err low, so as to refuse no run that fits.
FIXED_BYTES = 1e8
SEARCH_BYTES_A_ROW = 700
SEARCH_BYTES_A_CELL = 10
VALUE_BYTES_A_ROW = 3800
FURTHER_WORKER_BYTES = 4e8  # mostly address space, which counts against `ulimit -v`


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
    """The workers for the paper's grid. If even one is too many, raise an error."""
    remedy = (
        f"Use fewer rows, raise the smallest of bandwidths (now {cells.h.min():.3g}), or lower "
        "complexities, draws or effort."
    )
    return _within(needs(sample, cells, settings), workers, remedy)


def workers_for_default(sample: Sample, workers: Workers) -> Workers:
    """The workers for the default's search. Each holds the curves of all its rows, and their z."""
    per_row = SEARCH_BYTES_A_ROW + SEARCH_BYTES_A_CELL * sample.z.shape[1]
    per_worker = FIXED_BYTES + sample.n * per_row
    return _within(Needs(0.0, per_worker), workers, "Use fewer rows, or fewer columns.")


def workers_for_value(sample: Sample, workers: Workers, remedy: str) -> Workers:
    """The workers for estimating a rule's value, whose memory is mostly shared between them."""
    with_one_worker = FIXED_BYTES + sample.n * VALUE_BYTES_A_ROW
    needed = Needs(with_one_worker - FURTHER_WORKER_BYTES, FURTHER_WORKER_BYTES)
    return _within(needed, workers, remedy)


@contextmanager
def explaining_memory_errors() -> Iterator[None]:
    """The estimates above are rough, so a run that passed them can still run out."""
    try:
        yield
    except MemoryError as error:
        raise InputError(
            "This run ran out of memory. Use fewer rows or columns, set n_jobs=1, or allow the "
            "program more memory."
        ) from error


def _within(needed: Needs, workers: Workers, remedy: str) -> Workers:
    """The workers, reduced in number if necessary."""
    shared, per_worker = needed
    free = available_bytes()
    if shared + per_worker > free:
        raise InputError(
            f"This run needs about {(shared + per_worker) / 1e9:,.1f} GB of memory, and "
            f"{free / 1e9:,.1f} GB is free. {remedy}"
        )
    most_workers = int((free - shared) // per_worker)
    if workers.scheduler or most_workers >= joblib.effective_n_jobs(workers.n_jobs):
        return workers
    return replace(workers, n_jobs=most_workers)
