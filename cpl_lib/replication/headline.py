"""The report's main comparisons, by least squares and by the doubly robust kernel estimator."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpl_lib.replication import jtpa
from cpl_lib.replication.common_score import MULTIPLE, CommonScore, Z, with_folds
from cpl_lib.replication.least_squares import FORMS, LeastSquares
from cpl_lib.replication.specifications import RESULTS
from cpl_lib.support.workers import Workers

SEEDS = 5  # splits into folds, over which the doubly robust estimates are pooled
KERNELS = {f"doubly robust, c = {c}": c for c in (1, 2, 4)}  # h = c sd(T) n^(-1/5)
REGRESSIONS = {f"least squares, {form}": form for form in FORMS}
MAIN = f"doubly robust, c = {MULTIPLE}"
NO_LOCK_IN = "lock-in removed"
# The names of the main estimators in an earlier release's tables, which `pooled` still accepts.
RELEASED_MAIN = ["the library's models", "the paper's models", "a forest for earnings"]
WEEK = "1 week, over the status quo"
PUBLISHED = "published rule, over the status quo"
LEAD = "1 week, over 11 weeks"

Comparisons = dict[str, tuple[Any, Any]]  # the weeks of a rule, and of the rule that it replaces


def beside(specifications: Path = RESULTS) -> Path:
    """Where `cpl specifications` keeps a copy of `run`'s table. The report computes its own."""
    return specifications.with_name(f"{specifications.stem}_scores.csv")


def comparisons(score: CommonScore) -> Comparisons:
    return {WEEK: (1.0, None), PUBLISHED: (score.published_weeks(), None), LEAD: (1.0, 11.0)}


def compare(score: CommonScore) -> pd.DataFrame:
    """Each comparison on one score: the gain, half the width of its interval, the cost saved."""
    return _table(score, comparisons(score))


def plain(score: CommonScore, factor: float) -> pd.DataFrame:
    """The first comparison, at `factor` times the rule-of-thumb bandwidth."""
    return _table(score.with_bandwidth(factor), {WEEK: (1.0, None)})


def run(raw: pd.DataFrame, workers: Workers, seed: int = 0, splits: int = SEEDS) -> pd.DataFrame:
    """A row for each comparison, estimator (`version`) and split into folds (`seed`).

    The first rows are those of `compare`. Least squares needs no folds, so it is run once.
    """
    parts = []
    for each in range(seed, seed + splits):
        rows = jtpa.cut(with_folds(raw, each))
        score = CommonScore.on(rows, each, workers)
        rules = comparisons(score)
        found = {MAIN: _table(score, rules)}
        for name, multiple in KERNELS.items():
            found[name] = _table(score.with_bandwidth(multiple), rules)
        if each == seed:
            for name, form in REGRESSIONS.items():
                found[name] = _table(score, rules, LeastSquares.of(rows, form))
        found[NO_LOCK_IN] = _table(CommonScore.on(jtpa.without_lock_in(rows), each, workers), rules)
        parts += [table.assign(version=name, seed=each) for name, table in found.items()]
    return pd.concat(parts, ignore_index=True)


def _table(
    score: CommonScore, rules: Comparisons, regression: LeastSquares | None = None
) -> pd.DataFrame:
    rows = []
    for weeks, instead_of in rules.values():
        saved = score.cost_saved(weeks, instead_of).mean()
        if regression is None:
            earnings = score.effect(weeks, instead_of)
        else:
            earnings = regression.effect(score.weeks_given(weeks), score.weeks_given(instead_of))
        rows.append((saved + earnings.value, Z * earnings.se, saved))
    table = pd.DataFrame(rows, columns=["gain", "margin", "cost_saved"]).round(1)
    return table.assign(comparison=list(rules))


def pool(rows: pd.DataFrame) -> pd.Series:
    """The median gain over the splits s, pooled as in Chernozhukov and others (2018):

        margin² = median_s[margin_s² + 1.96² (gain_s - gain)²].

    The cost saved is known, so the effect on earnings has the same margin as the gain.
    """
    gain = rows.gain.median()
    margin = np.sqrt((rows.margin**2 + (Z * (rows.gain - gain)) ** 2).median())
    return pd.Series(
        {
            "gain": gain,
            "low": gain - margin,
            "high": gain + margin,
            "cost_saved": rows.cost_saved.median(),
            "least": rows.gain.min(),
            "most": rows.gain.max(),
            "scores": len(rows),
        }
    )


def pooled(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each comparison, by the doubly robust estimator at its middle bandwidth."""
    main = table[table.version.isin([MAIN, *RELEASED_MAIN])]
    return main.groupby("comparison", sort=False).apply(pool)


def by_version(table: pd.DataFrame, comparison: str = WEEK) -> pd.DataFrame:
    """A row for each estimator, pooled over the splits."""
    found = table[table.comparison == comparison].groupby("version", sort=False).apply(pool)
    known = [name for name in [*REGRESSIONS, *KERNELS] if name in found.index]
    return found.loc[[*known, *found.index.drop(known)]]


def interval(found: pd.DataFrame, minus: Any = 0) -> pd.Series:
    """Each pooled gain, with its 95% interval, as text."""
    ends = found[["gain", "low", "high"]].sub(minus, axis=0)
    return ends.apply(lambda row: "{:,.0f} ({:,.0f} to {:,.0f})".format(*row), axis=1)


def readable(found: pd.DataFrame) -> pd.DataFrame:
    """Pooled gains, split into the cost saved and the effect on earnings."""
    columns = {
        "cost saved": found.cost_saved.map("{:,.0f}".format),
        "effect on earnings (95% interval)": interval(found, minus=found.cost_saved),
        "gain (95% interval)": interval(found),
    }
    return pd.DataFrame(columns).rename_axis(None)
