"""Choosing among several policy classes. Each class has a grid, with one row for each (h, k)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cpl_lib.method.selection import best_cell
from cpl_lib.rules.classes.base import PolicyClass


def winner(grids: Sequence[pd.DataFrame]) -> int:
    """The position of the grid with the largest penalised welfare.

    In a tie the smaller VC bound wins, and after that the class that is listed first.
    """
    best = _best_rows(grids)
    tolerance = 1e-7 * np.ptp(pd.concat(grids).penalized_welfare)
    tied = best.penalized_welfare >= best.penalized_welfare.max() - tolerance
    return int(best.vc[tied].idxmin())


def best_of_each(classes: Sequence[PolicyClass], grids: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The best (h, k) of each class, indexed by the name of the class."""
    names = pd.Index([type(each).__name__ for each in classes], name="class")
    return _best_rows(grids).set_axis(names)


def _best_rows(grids: Sequence[pd.DataFrame]) -> pd.DataFrame:
    rows = []
    for grid in grids:
        h, k = best_cell(grid)
        rows.append(grid[(grid.h.to_numpy() == h) & (grid.k.to_numpy() == k)])
    return pd.concat(rows, ignore_index=True)[["h", "k", "vc", "penalized_welfare"]]
