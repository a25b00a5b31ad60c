"""Functions of the covariates and controls: the basis b_g(z) of each term."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from cpl_lib.practice.nuisances.smooth.kernel_features import KernelFeatures
from cpl_lib.practice.nuisances.smooth.splines import ORDERS, row_products, spline_basis
from cpl_lib.practice.preparing.transformations import covariate_axis
from cpl_lib.support.arrays import Array
from cpl_lib.tables.columns import Axis

# A term has one prior variance, so scaling its functions sets their relative prior standard
# deviations. The faster these fall with the order, the smoother the fitted function is.
SMOOTH_SCALES = ORDERS[:4] ** -1.5
ROUGH_SCALES = ORDERS**-0.75
TENSOR_SPLINES = 3  # from each of the two columns of a tensor product
EXTRAPOLATION = 0.2  # every basis except "raw" is constant beyond this distance outside [0, 1]
# The Gaussian process's kinds of basis, and the kernel that each comes from.
KERNEL_OF_KIND = {
    f"{kernel} {group}": kernel
    for kernel in ("level", "effect")
    for group in ("linear", "leading", "trailing")
}
FEW_COLUMNS = 8  # with no more than this, a ridge penalty leaves no bias that matters
SMALLEST_SPREAD = 0.05  # on [0, 1]; it stops a rare dummy from becoming huge when standardised


class Basis(NamedTuple):
    """The name of a set of functions of z. `ColumnBases._compute` defines each kind."""

    kind: str
    columns: tuple[int, ...] = ()  # their positions in z

    @property
    def kernel(self) -> str | None:
        """For the Gaussian process's features, the name of their kernel. Otherwise None."""
        return KERNEL_OF_KIND.get(self.kind)


CONSTANT = Basis("constant")


@dataclass(frozen=True)
class ColumnScaling:
    """What the training rows decide about the bases, so that new rows get the same functions.

    Attributes
    ----------
    axes
        The map of each column onto [0, 1]. A long-tailed column is transformed on the way.
    centre, spread
        Shape (d,). Each column's mean and standard deviation on [0, 1].
    allows_spline
        Shape (d,). Whether the column has more than two distinct values.
    kernels
        The Gaussian process's "level" and "effect" kernels, once they have been estimated.
    dose_slopes
        Shape (d,). The slopes of the basis "predicted dose", or None if the model has no such term.
    covariates
        The positions of the columns that come from the rule's covariates, if those are known.
    """

    axes: tuple[Axis, ...]
    centre: Array
    spread: Array
    allows_spline: Array
    kernels: Mapping[str, KernelFeatures] = field(default_factory=dict)
    dose_slopes: Array | None = None
    covariates: tuple[int, ...] = ()

    @classmethod
    def fit(cls, z: Array) -> Self:
        axes = tuple(_axis_of(column) for column in z.T)
        on_unit = np.column_stack([axis.to_unit(column) for axis, column in zip(axes, z.T)])
        return cls(
            axes=axes,
            centre=on_unit.mean(axis=0),
            spread=np.maximum(on_unit.std(axis=0), SMALLEST_SPREAD),
            allows_spline=np.array([len(np.unique(column)) > 2 for column in z.T]),
        )


def with_predicted_dose(
    scaling: ColumnScaling, z: Array, t: Array, weights: Array
) -> ColumnScaling:
    """The scaling, with the slopes of a least-squares regression of the dose on all the columns.

    A ridge penalty on many weak confounders leaves part of each one's effect to be attributed to
    the dose (Hahn, Carvalho, Puelz and He, 2018). By the Frisch-Waugh-Lovell theorem, controlling
    for this one prediction removes that bias, as a regression with no penalty would.
    """
    rows, columns = z.shape
    if not FEW_COLUMNS < columns < rows / 2:
        return scaling
    root_weights = np.sqrt(weights)[:, None]
    regressors = np.column_stack([np.ones(rows), z]) * root_weights
    slopes = np.linalg.lstsq(regressors, t[:, None] * root_weights, rcond=1e-6)[0][1:, 0]
    return replace(scaling, dose_slopes=slopes / ((z @ slopes).std() or 1.0))


class ColumnBases:
    """The value of any basis at some rows: `bases[basis]` has shape (n, number of functions).

    Each basis is computed when it is first needed, and is then kept.

    Attributes
    ----------
    z
        Shape (n, d). The columns as they were given.
    on_unit
        Shape (n, d). The columns mapped onto [0, 1].
    standardised
        Shape (n, d). `on_unit` with mean 0 and variance 1 in the training rows.
    """

    def __init__(self, scaling: ColumnScaling, z: Array) -> None:
        self.scaling = scaling
        self.z = z
        on_unit = np.array([axis.to_unit(column) for axis, column in zip(scaling.axes, z.T)]).T
        self.on_unit = np.clip(on_unit, -EXTRAPOLATION, 1 + EXTRAPOLATION)
        self.standardised = (self.on_unit - scaling.centre) / scaling.spread
        self._computed: dict[Basis, Array] = {}

    def __getitem__(self, basis: Basis) -> Array:
        if basis not in self._computed:
            self._computed[basis] = self._compute(basis)
        return self._computed[basis]

    def _compute(self, basis: Basis) -> Array:
        if basis.kernel is not None:
            return self._kernel_features(basis.kernel)[basis]
        columns = list(basis.columns)
        match basis.kind:
            case "constant":
                return np.ones((len(self.z), 1))
            case "raw":  # many columns at once and untransformed, as in a linear regression
                return self.z[:, columns]
            case "predicted dose":
                return (self.z @ self.scaling.dose_slopes)[:, None]
            case "linear":  # one column, or the product of two
                return self.standardised[:, columns].prod(axis=1, keepdims=True)
            case "smooth":
                return self._splines(columns[0], SMOOTH_SCALES)
            case "rough":
                return self._splines(columns[0], ROUGH_SCALES)
            case "tensor":
                return self._tensor_product(*columns)
        raise ValueError(f"The basis {basis.kind!r} is not defined in ColumnBases._compute.")

    def _splines(self, column: int, scales: Array) -> Array:
        return spline_basis(self.on_unit[:, column], len(scales)) * scales

    def _tensor_product(self, first: int, second: int) -> Array:
        """A smooth function of two columns."""
        products = row_products(self._line_and_splines(first), self._line_and_splines(second))
        # The first product is of the two straight lines, and that is the "linear" basis.
        return products[:, 1:]

    def _line_and_splines(self, column: int) -> Array:
        line = self[Basis("linear", (column,))]
        if not self.scaling.allows_spline[column]:
            return line
        splines = self[Basis("smooth", (column,))]
        return np.hstack([line, splines[:, :TENSOR_SPLINES]])

    def _kernel_features(self, kernel: str) -> dict[Basis, Array]:
        """All the groups of one kernel's features, which share most of their computation."""
        groups = self.scaling.kernels[kernel].evaluate(self.standardised)
        features = {Basis(f"{kernel} {group}"): values for group, values in groups.items()}
        self._computed |= features
        return features


def _axis_of(column: Array) -> Axis:
    if np.ptp(column) == 0:
        return Axis("", column[0], column[0] + 1)
    return covariate_axis(Axis("", column.min(), column.max()), column)
