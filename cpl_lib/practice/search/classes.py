"""Choosing among several classes of rules."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cpl_lib.method.selection import best_cell
from cpl_lib.rules.classes.base import PolicyClass


def _best_rows(grids: Sequence[pd.DataFrame]) -> pd.DataFrame:
    cells = zip(grids, map(best_cell, grids))
    rows = [grid[(grid.h.to_numpy() == h) & (grid.k.to_numpy() == k)] for grid, (h, k) in cells]
    return pd.concat(rows, ignore_index=True)[["h", "k", "vc", "penalized_welfare"]]


def winner(grids: Sequence[pd.DataFrame]) -> int:
    """The grid with the largest Q. In a tie the smaller VC bound wins, and then the first."""
    best = _best_rows(grids)
    slack = 1e-7 * np.ptp(pd.concat(grids).penalized_welfare)
    return int(best.vc[best.penalized_welfare >= best.penalized_welfare.max() - slack].idxmin())


def best_of_each(classes: Sequence[PolicyClass], grids: Sequence[pd.DataFrame]) -> pd.DataFrame:
    names = pd.Index([type(each).__name__ for each in classes], name="class")
    return _best_rows(grids).set_axis(names)
