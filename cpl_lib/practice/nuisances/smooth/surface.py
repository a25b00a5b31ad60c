"""Terms, their design matrix, and the fitted surface m(t, z) that their coefficients define."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from cpl_lib.method.nuisances.crossfit import along_curves
from cpl_lib.practice.nuisances.smooth.column_bases import (
    CONSTANT,
    EXTRAPOLATION,
    Basis,
    ColumnBases,
)
from cpl_lib.practice.nuisances.smooth.dose_bases import SHARED_CURVE, UNSHIFTED, DoseBases
from cpl_lib.practice.nuisances.smooth.splines import row_products
from cpl_lib.support.arrays import Array

# Predictions tabulate the functions of the shifted dose here. Beyond it those functions are flat.
PREDICTION_MESH = np.linspace(-EXTRAPOLATION, 1 + EXTRAPOLATION, 141)


class Term(NamedTuple):
    """A group of regressors a(t) ⊗ b(z), which enter and leave the model together."""

    factor: str  # the name of a(t): see `DoseBases.factor`
    basis: Basis  # the name of b(z): see `ColumnBases`


PREDICTED_DOSE = Term("constant", Basis("predicted dose"))


class Design:
    """The regressors of any term, at some rows and their observed doses t."""

    def __init__(self, dose_bases: DoseBases, bases: ColumnBases, t: Array) -> None:
        self.dose_bases = dose_bases
        self.bases = bases
        self.t = t
        self.shifts = dose_bases.shifts(bases)
        self.offset = dose_bases.offset(t, self.shifts)
        self._factors: dict[str, Array] = {}

    def factor(self, name: str) -> Array:
        if name not in self._factors:
            self._factors[name] = self.dose_bases.factor(name, self.t, self.shifts)
        return self._factors[name]

    def matrix(self, terms: Sequence[Term]) -> tuple[Array, Array]:
        """The design matrix, (n, p), and for each of its p regressors the position of its term."""
        blocks = [row_products(self.factor(term.factor), self.bases[term.basis]) for term in terms]
        widths = [block.shape[1] for block in blocks]
        return np.hstack(blocks), np.repeat(np.arange(len(terms)), widths)


@dataclass(frozen=True)
class Surface:
    """A fitted function m(t, z), on the scale of the standardised outcome."""

    dose_bases: DoseBases
    coefficients: Mapping[Term, Array]

    def curves(self, bases: ColumnBases, doses: Array) -> Array:
        """Each row's predictions at several doses, with shape (n, number of doses).

        `doses` has shape (number of doses,) if all rows share them, or else (n, number of doses).
        """
        shifts = self.dose_bases.shifts(bases)
        loadings = self._loadings(bases, shifts)
        t = np.broadcast_to(doses, (len(shifts), doses.shape[-1]))

        total = self._shifted_part(loadings, t, shifts)
        for name, loading in loadings.items():
            if name not in UNSHIFTED:
                continue
            if doses.ndim == 1:
                total += loading @ self.dose_bases.factor(name, doses, 0.0).T
            else:
                functions = self.dose_bases.factor(name, t.ravel(), 0.0).reshape(*t.shape, -1)
                total += np.einsum("ndq,nq->nd", functions, loading)
        return total

    def without_dose(self, bases: ColumnBases) -> Array:
        """The predictions, with shape (n,), of a surface that has no term in the dose."""
        return self.curves(bases, np.zeros(1))[:, 0]

    def shared_curve(self, shifted_doses: Array) -> Array:
        """c(v): the sum of the terms in the shifted dose alone."""
        position = self.dose_bases.shifted_position(shifted_doses, 0.0)
        curve = np.zeros_like(position)
        for name in SHARED_CURVE:
            coefficients = self.coefficients.get(Term(name, CONSTANT))
            if coefficients is not None:
                curve = curve + self.dose_bases.curve_functions(name, position) @ coefficients
        return curve

    @property
    def stacked_coefficients(self) -> Array:
        """All the coefficients, in the order of the design matrix's regressors."""
        return np.concatenate(list(self.coefficients.values()))

    def with_coefficients(self, stacked: Array) -> Self:
        """The same terms with other coefficients, given in the order of `stacked_coefficients`."""
        ends = np.cumsum([len(each) for each in self.coefficients.values()])
        return replace(self, coefficients=dict(zip(self.coefficients, np.split(stacked, ends))))

    @property
    def modifiers(self) -> set[tuple[int, ...]]:
        """The columns, and the pairs of columns, that interact with the dose."""
        return {
            term.basis.columns
            for term in self.coefficients
            if term.factor != "constant" and term.basis.columns
        }

    def _loadings(self, bases: ColumnBases, shifts: Array) -> dict[str, Array]:
        """For each factor, every row's coefficients on its functions: (n, number of functions).

        Summing over the bases first makes the cost of a prediction independent of their number.
        """
        loadings: dict[str, Array] = {}
        for term, coefficients in self.coefficients.items():
            values = bases[term.basis]
            loading = values @ coefficients.reshape(-1, values.shape[1]).T
            loadings[term.factor] = loadings.get(term.factor, 0) + loading
        # This adds `DoseBases.offset`, c'(v) δ(z), since the factor "shift" is -c'(v).
        loadings["shift"] = loadings.get("shift", 0) - shifts[:, None]
        return loadings

    def _shifted_part(self, loadings: dict[str, Array], t: Array, shifts: Array) -> Array:
        """The sum of the terms in the shifted dose, tabulated and then interpolated at t."""
        names = [name for name in loadings if name not in UNSHIFTED]
        functions = [self.dose_bases.curve_functions(name, PREDICTION_MESH) for name in names]
        tabulated = np.hstack([loadings[name] for name in names]) @ np.hstack(functions).T

        position = self.dose_bases.shifted_position(t, shifts[:, None])
        on_mesh = np.clip((position - PREDICTION_MESH[0]) / np.ptp(PREDICTION_MESH), 0, 1)
        return along_curves(tabulated, on_mesh.T).T * ~self.dose_bases.is_point_mass(t)
