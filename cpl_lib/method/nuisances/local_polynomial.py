"""The appendix's conditional density: the local polynomial estimator of the package lpcde."""

import itertools
import threading
import warnings
from typing import Any, Self

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from sklearn.base import BaseEstimator

from cpl_lib.support.arrays import Array
from cpl_lib.support.errors import InputError, require_between

DOSES = np.linspace(0, 1, 21)
POINTS = {1: 15, 2: 7, 3: 4}  # evaluations along each continuous column, by their number
FEW_VALUES, LEAST_ROWS, MOST_ROWS = 4, 40, 20_000
_QUIET = threading.Lock()  # the filters of warnings are shared by all threads


class LocalPolynomialDensity(BaseEstimator):
    """The propensity of the paper's appendix: a local polynomial conditional density.

    The package lpcde estimates f(t | z) on a lattice of (z, t), and we interpolate linearly. It
    allows at most three continuous covariates and controls. A column with few values splits the
    rows into strata instead. Where lpcde gives no estimate, the dose's marginal density is used.
    Pass it as `propensity=` to `learn_policy`.

    Parameters
    ----------
    bandwidth : float, optional
        In standard deviations. The default is the appendix's rate, 3 (log n / n)^(1/(1 + d + 2p)),
        with p = 2 and d continuous columns.

    Examples
    --------
    >>> import cpl_lib as cpl
    >>> data = cpl.course.example.draw(300)  # synthetic
    >>> roles = dict(outcome="earnings", treatment="dose", covariates=["skill"])
    >>> model = cpl.LocalPolynomialDensity()
    >>> fit = cpl.learn_policy(data, **roles, propensity=model, folds=2, evaluation_folds=0)
    """

    def __init__(self, bandwidth: float | None = None) -> None:
        self.bandwidth = bandwidth

    def fit(self, z: Array, t: Array) -> Self:
        if self.bandwidth is not None:
            require_between("bandwidth", self.bandwidth, 0)
        self._smooth = np.array([len(np.unique(column)) > FEW_VALUES for column in z.T])
        if self._smooth.sum() not in POINTS:
            raise InputError(
                f"LocalPolynomialDensity takes 1 to {max(POINTS)} continuous covariates and "
                f"controls, and got {self._smooth.sum()}. Use NeighbourDensity or the default."
            )
        self._marginal = np.interp(
            DOSES, np.arange(0.05, 1, 0.1), np.histogram(t, 10, (0, 1), density=True)[0]
        )
        self._gaps: list[float] = []
        self._strata = {}
        for key in np.unique(z[:, ~self._smooth], axis=0):
            rows = np.flatnonzero((z[:, ~self._smooth] == key).all(axis=1))
            rows = rows[:: -(-len(rows) // MOST_ROWS)]
            if len(rows) >= LEAST_ROWS and np.ptp(z[rows][:, self._smooth], axis=0).all():
                self._strata[tuple(key)] = self._lattice(z[rows][:, self._smooth], t[rows])
        if not self._strata:
            raise InputError(
                f"LocalPolynomialDensity found no {LEAST_ROWS} rows that share their discrete "
                "columns. Use fewer controls, NeighbourDensity or the default."
            )
        return self

    def density(self, z: Array, t: Array) -> Array:
        density = np.interp(t, DOSES, self._marginal)
        for key, lattice in self._strata.items():
            rows = (z[:, ~self._smooth] == key).all(axis=1)
            points = np.column_stack([z[rows][:, self._smooth], t[rows]])
            low, high = ([axis[end] for axis in lattice.grid] for end in (0, -1))
            density[rows] = lattice(np.clip(points, low, high))
        return density

    def describe(self) -> str:
        return f"local polynomial (lpcde), missing on {np.mean(self._gaps):.0%} of its lattice"

    def _lattice(self, z: Array, t: Array) -> Any:
        from lpcde import lpcde  # GPL-3.0, so imported only here

        n, d = z.shape
        bandwidth = self.bandwidth or 3 * (np.log(n) / n) ** (1 / (d + 5))
        axes = [np.unique(np.quantile(c, np.linspace(0.05, 0.95, POINTS[d]))) for c in z.T]

        # Unless both are standardised, lpcde's answer depends on the order of the rows.
        def standard(values: Any, like: Array) -> Array:
            return (values - like.mean(axis=0)) / like.std(axis=0, ddof=1)

        options = {"bw": bandwidth, "cov_flag": "off", "rbc": False}
        with _QUIET, warnings.catch_warnings(action="ignore"):  # of empty windows, counted below
            fits = [
                lpcde(standard(z, z), standard(t, t), standard(DOSES, t), standard(x, z), **options)
                for x in np.array(list(itertools.product(*axes)))
            ]
        values = np.array([fit.Estimate["est"] for fit in fits]) / t.std(ddof=1)
        missing = ~np.isfinite(values) | (values == 0)
        self._gaps.append(missing.mean())
        values = np.where(missing, self._marginal, np.maximum(values, 0))
        return RegularGridInterpolator([*axes, DOSES], values.reshape(*map(len, axes), -1))
