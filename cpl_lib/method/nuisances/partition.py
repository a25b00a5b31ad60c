"""The appendix's outcome model: least squares on piecewise polynomials over a partition."""

from math import comb
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.preprocessing import PolynomialFeatures

from cpl_lib.support.arrays import Array
from cpl_lib.support.errors import InputError, require_integer

ROWS_PER_TERM = 8
SHRINKAGE = 1e-3


class PartitionedOutcome(RegressorMixin, BaseEstimator):
    """The outcome model of the paper's appendix: a polynomial on each cell of a partition.

    Where a cell has too few rows to determine its polynomial, the fit to all the rows fills in.
    Pass it as `outcome_model=` to `learn_policy`.

    Parameters
    ----------
    degree : int, default 2
        The degree of the polynomial in the dose and the other columns.
    splits : int, optional
        The number of equal parts into which each column is split. By default the side of a cell is
        (log n / n)^(1/(2p + 1 + d)), for p = degree + 1 and d covariates and controls. That side is
        widened until the average cell has enough rows.

    Examples
    --------
    >>> import cpl_lib as cpl
    >>> data = cpl.course.example.draw(1000)  # synthetic
    >>> roles = dict(outcome="earnings", treatment="dose", controls=["contacts"])
    >>> model = cpl.PartitionedOutcome(degree=2)
    >>> fit = cpl.learn_policy(data, **roles, covariates=["skill"], outcome_model=model)
    """

    def __init__(self, degree: int = 2, splits: int | None = None) -> None:
        self.degree, self.splits = degree, splits

    def fit(self, features: Array, y: Array, sample_weight: Array | None = None) -> Self:
        require_integer("degree", self.degree, 0)
        (n, columns), terms = features.shape, comb(features.shape[1] + self.degree, self.degree)
        if 2 * terms > n:
            raise InputError(
                f"PartitionedOutcome(degree={self.degree}) has {terms:,} terms a cell for {n:,} "
                "training rows. Lower the degree, or use fewer controls."
            )
        by_rate = round((n / np.log(n)) ** (1 / (2 * (self.degree + 1) + columns)))
        by_rows = int((n / (ROWS_PER_TERM * terms)) ** (1 / columns))
        self.parts = max(1, min(by_rate, by_rows)) if self.splits is None else self.splits
        require_integer("splits", self.parts, 1)
        self._low, self._width = features.min(axis=0), np.maximum(np.ptp(features, axis=0), 1e-12)
        design, cells = self._design(features)
        if sample_weight is not None:
            design, y = design * np.sqrt(sample_weight)[:, None], y * np.sqrt(sample_weight)
        self._overall = np.linalg.lstsq(design, y, rcond=1e-10)[0]
        residuals, self._local = y - design @ self._overall, {}
        for cell, rows in cells.items():
            gram = design[rows].T @ design[rows] + SHRINKAGE * np.eye(terms)
            self._local[cell] = np.linalg.solve(gram, design[rows].T @ residuals[rows])
        return self

    def predict(self, features: Array) -> Array:
        design, cells = self._design(features)
        predicted = design @ self._overall
        for cell in cells.keys() & self._local.keys():
            predicted[cells[cell]] += design[cells[cell]] @ self._local[cell]
        return predicted

    def describe(self) -> str:
        return f"polynomials of degree {self.degree} on {len(self._local)} cells"

    def _design(self, features: Array) -> tuple[Array, dict[Any, Array]]:
        unit = np.clip((features - self._low) / self._width, 0, 1)
        places = np.minimum(np.floor(unit * self.parts + 1e-9), self.parts - 1)
        return PolynomialFeatures(self.degree).fit_transform(2 * unit - 1), _rows_by_cell(places)


def _rows_by_cell(places: Array) -> dict[Any, Array]:
    """The row numbers of each distinct row of `places`. This is faster than pandas's groupby."""
    order = np.lexsort(places.T)
    starts = 1 + np.flatnonzero(np.diff(places[order], axis=0).any(axis=1))
    return {tuple(places[rows[0]]): rows for rows in np.split(order, starts)}
