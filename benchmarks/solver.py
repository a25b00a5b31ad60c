"""The solver against the baseline: Rademacher draws, and the main fits."""

import itertools
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from baseline import slsqp

from cpl_lib.method.fitting import fit_cells
from cpl_lib.method.nuisances.crossfit import cross_fit
from cpl_lib.method.penalties.rademacher import signs
from cpl_lib.method.scores import Scores, tabulate
from cpl_lib.replication import datasets, jtpa
from cpl_lib.rules.solvers.search import Maximiser, Search
from cpl_lib.simulation.designs import CONFIRMATION, MAIN, Design
from cpl_lib.tables.sample import Sample

CELLS = list(itertools.product([0.1, 0.25, 0.5], [1, 4, 8]))
DRAWS, LONG_EFFORT = 40, 25
TIE = 1e-12  # sd(Y): two searches that end on one peak differ by rounding
CONTINUOUS = Design("kinked", "kink", levels=(1001, 1001))  # hardly any two rows merge


def timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    started = time.perf_counter()
    return work(*arguments, **options), time.perf_counter() - started


def samples() -> Iterator[tuple[str, Scores]]:
    try:
        name, raw = "JTPA", jtpa.read(datasets.locate(datasets.JTPA))
    except datasets.Unavailable:
        name, raw = "synthetic stand-in", jtpa.stand_in()
    yield name, _scores(jtpa.sample(jtpa.cut(raw)))
    yield "simulated", _scores(CONTINUOUS.sample(4000))


def _scores(sample: Sample) -> Scores:
    return Scores.of(sample, cross_fit(sample, jtpa.LEARNERS))


def draws() -> pd.DataFrame:
    """Each cell alone, on one fold and one core. Our time includes the set-up of the search."""
    rows, rng = [], np.random.default_rng(0)
    for (name, scores), (h, k) in itertools.product(samples(), CELLS):
        fold = scores.subset(scores.fold == 0)
        table, axes = tabulate(fold, h, merge=False), fold.scales.covariates
        flips = np.array([signs(fold.n, 0, 0, draw) for draw in range(DRAWS)], float)
        streams = [(draw,) for draw in range(DRAWS)]
        long = Maximiser(Search(jtpa.RULES, 1, LONG_EFFORT), axes, [k])
        maximiser, set_up = timed(Maximiser, Search(jtpa.RULES), axes, [k])
        ours, found = maximiser.flipping(table, flips, streams), []
        # In turn, so that a slow spell of the machine hits both. The long search goes first, and
        # so loads the compiled code outside the timing.
        for row, (longest,) in zip(flips, long.flipping(table, flips, streams)):
            (solution,), seconds = timed(next, ours)
            theirs, their_seconds = timed(slsqp, table.flipped(row), k, rng)
            best = max(longest.total, solution.total, theirs)
            found.append((solution.total, theirs, best, seconds + set_up / DRAWS, their_seconds))
        value, theirs, best, seconds, their_seconds = np.mean(found, axis=0)
        shares = (100 * value / best, 100 * theirs / best)
        rows.append(
            (name, h, k, *shares, 1e3 * seconds, 1e3 * their_seconds, their_seconds / seconds)
        )
    columns = ["data", "h", "k", "ours %", "SLSQP %", "ours ms", "SLSQP ms", "times faster"]
    return pd.DataFrame(rows, columns=columns).round(dict.fromkeys(columns[3:], 1))


def fits() -> pd.DataFrame:
    """Our welfare less the baseline's, in sd(Y): in the nine cells, and in those of each design."""
    further = ((design.name, _scores(design.sample(2000))) for design in MAIN + CONFIRMATION)
    rows, rng, search = [], np.random.default_rng(0), Search(jtpa.RULES)
    for name, scores in itertools.chain(samples(), further):
        leads = np.empty(len(CELLS))
        for at, (h, k) in enumerate(CELLS):
            table = tabulate(scores, h)
            ours = fit_cells(scores, pd.DataFrame({"h": [h], "k": [k]}), search).grid.welfare[0]
            leads[at] = (ours - table.welfare(slsqp(table, k, rng))) / table.spread
        counts = (np.sum(leads > TIE), np.sum(np.abs(leads) <= TIE), np.sum(leads < -TIE))
        rows.append((name, *counts, f"{leads.min():.0e}", f"{leads.max():.0e}"))
    return pd.DataFrame(rows, columns=["data", "ahead", "tied", "behind", "least", "largest"])


def bounds() -> pd.DataFrame:
    """Small cases against Gurobi's proven bound."""
    rows, cells = [], pd.DataFrame(CELLS, columns=["h", "k"])
    for name, scores in samples():
        few = scores.subset(np.arange(16))
        bound = fit_cells(few, cells, Search(jtpa.RULES, solver="gurobi")).grid.welfare_bound
        ours = fit_cells(few, cells, Search(jtpa.RULES)).grid.welfare
        rows.append((name, 100 * ((bound - ours) / (bound - few.y.mean())).max()))
    return pd.DataFrame(rows, columns=["data", "largest gap, % of the gain"]).round(4)
