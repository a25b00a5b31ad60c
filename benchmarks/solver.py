"""The solver against the baseline: Rademacher draws, and the main fits."""

import itertools
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from baseline import slsqp

from cpl_lib.app import datasets, jtpa
from cpl_lib.app.designs import Design
from cpl_lib.fitting import fit_cells
from cpl_lib.nuisances.crossfit import cross_fit
from cpl_lib.penalties.rademacher import signs
from cpl_lib.scores import Scores, tabulate
from cpl_lib.solvers.search import Maximiser, Search

CELLS = list(itertools.product([0.1, 0.25, 0.5], [1, 4, 8]))
DRAWS, LONG_EFFORT = 40, 25
CONTINUOUS = Design("kinked", "kink", levels=(1001, 1001))  # hardly any two rows merge


def timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    started = time.perf_counter()
    return work(*arguments, **options), time.perf_counter() - started


def samples() -> Iterator[tuple[str, Scores]]:
    try:
        name, raw = "JTPA", jtpa.read(datasets.locate(datasets.JTPA))
    except datasets.Unavailable:
        name, raw = "synthetic stand-in", jtpa.stand_in()
    for label, sample in {
        name: jtpa.sample(jtpa.cut(raw)),
        "simulated": CONTINUOUS.sample(4000),
    }.items():
        yield label, Scores.of(sample, cross_fit(sample, jtpa.LEARNERS))


def draws() -> pd.DataFrame:
    """Each cell alone, on one fold and one core. Our time includes the set-up of the search."""
    rows, rng = [], np.random.default_rng(0)
    for (name, scores), (h, k) in itertools.product(samples(), CELLS):
        fold = scores.subset(scores.fold == 0)
        table, axes = tabulate(fold, h, merge=False), fold.scales.covariates
        long = Maximiser(Search(jtpa.RULES, 1, LONG_EFFORT), axes, [k], table, many=True)
        long(table.flipped(np.ones(fold.n)))  # loads the compiled code, outside the timing
        ours, set_up = timed(Maximiser, Search(jtpa.RULES), axes, [k], table, many=True)
        found = []
        for draw in range(DRAWS):  # in turn, so that a slow spell of the machine hits both
            flipped = table.flipped(signs(fold.n, 0, 0, draw))
            (solution,), seconds = timed(ours, flipped, draw)
            theirs, their_seconds = timed(slsqp, flipped, k, rng)
            best = max(long(flipped, draw)[0].total, solution.total, theirs)
            found.append((solution.total, theirs, best, seconds + set_up / DRAWS, their_seconds))
        value, theirs, best, seconds, their_seconds = np.mean(found, axis=0)
        shares = (100 * value / best, 100 * theirs / best)
        rows.append(
            (name, h, k, *shares, 1e3 * seconds, 1e3 * their_seconds, their_seconds / seconds)
        )
    columns = ["data", "h", "k", "ours %", "SLSQP %", "ours ms", "SLSQP ms", "times faster"]
    return pd.DataFrame(rows, columns=columns).round(dict.fromkeys(columns[3:], 1))


def fits() -> pd.DataFrame:
    """Our welfare less the baseline's, in thousandths of sd(Y); and small cases against Gurobi."""
    rows, rng, search = [], np.random.default_rng(0), Search(jtpa.RULES)
    for name, scores in samples():
        leads = []
        for h, k in CELLS:
            table = tabulate(scores, h)
            ours = fit_cells(scores, pd.DataFrame({"h": [h], "k": [k]}), search).grid.welfare[0]
            leads.append(1e3 * (ours - table.welfare(slsqp(table, k, rng))) / table.spread)
        cells = pd.DataFrame(CELLS, columns=["h", "k"])
        few = scores.subset(np.arange(16))
        bounds = fit_cells(few, cells, Search(jtpa.RULES, solver="gurobi")).grid.welfare_bound
        gaps = (bounds - fit_cells(few, cells, search).grid.welfare) / (bounds - few.y.mean())
        rows.append((name, min(leads), max(leads), 100 * gaps.max()))
    columns = ["data", "least lead", "largest lead", "largest gap to the bound, % of the gain"]
    return pd.DataFrame(rows, columns=columns).round(4)
