"""Penalised welfare, and the joint choice of (h, k) (Section 3.1)."""

import numpy as np
import pandas as pd

from cpl_lib.method.fitting import Cell


def penalise(grid: pd.DataFrame, penalty: str | None) -> pd.DataFrame:
    """Q_{h,k} = welfare - (the overfitting penalty + τ + the bias bound)."""
    overfitting = 0.0 if penalty is None else grid[penalty]
    return grid.assign(penalized_welfare=grid.welfare - overfitting - grid.tau - grid.bias_bound)


def best_cell(grid: pd.DataFrame) -> Cell:
    """The cell with the largest Q. Among ties, the smallest k and then the largest h."""
    values = grid.penalized_welfare
    tied = grid[values >= values.max() - 1e-7 * np.ptp(values)]
    best = tied.sort_values(["k", "h"], ascending=[True, False]).iloc[0]
    return float(best.h), int(best.k)


def best_bandwidths(grid: pd.DataFrame) -> dict[int, float]:
    """ĥ_k: for each k, the bandwidth with the largest Q."""
    return {int(k): best_cell(cells)[0] for k, cells in grid.groupby("k")}
