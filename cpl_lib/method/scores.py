"""The welfare score Γ_i(dose), exactly and as a table for the solvers (Sections 3 and 4)."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from cpl_lib.method.kernels import Kernel, get_kernel
from cpl_lib.method.nuisances.crossfit import Nuisances, along_curves
from cpl_lib.rules.solvers.table import COVARIATE_BITS, SCORE_BITS, Table, distinct_rows
from cpl_lib.support.arrays import Array, snap
from cpl_lib.support.compiling import compiled
from cpl_lib.support.sampling import Sampled
from cpl_lib.tables.columns import Scales
from cpl_lib.tables.sample import Sample

STEPS_PER_BANDWIDTH = 10
KERNEL_SUBSTEPS = 256


@dataclass(frozen=True)
class Scores(Sampled):
    """Γ_i(p) = K((T_i - p)/h) (Y_i - m(p, X_i)) / (h f(T_i | X_i)) + m(p, X_i).

    A constant m gives the IPW score. `renormalise` divides K by its mass inside [0, 1].
    """

    y: Array
    t: Array
    x: Array
    density: Array
    curves: Array
    fold: Array
    scales: Scales
    kernel: str | Kernel = "flat-top"
    renormalise: bool = False
    limits: Array | None = field(default=None, kw_only=True)  # as in `Sample`; Γ ignores them

    @classmethod
    def of(
        cls,
        sample: Sample,
        fit: Nuisances,
        kernel: str | Kernel = "flat-top",
        renormalise: bool = False,
    ) -> Self:
        arrays = (sample.y, sample.t, sample.x, fit.density, fit.curves, fit.fold)
        return cls(
            *arrays, sample.scales, kernel, renormalise, limits=sample.limits, **sample.sampling
        )

    def for_cache_key(self) -> Self:
        """The scores, with the kernel identified by what it computes and not by its name."""
        return replace(self, kernel=get_kernel(self.kernel).fingerprint())

    @property
    def n(self) -> int:
        return len(self.y)

    @property
    def residuals(self) -> Array:
        """Y_i - m(T_i, X_i)."""
        return self.y - along_curves(self.curves, self.t)

    def weights(self, doses: Array, h: float) -> Array:
        """K((T_i - p_i)/h) / (h f(T_i | X_i))."""
        kernel = get_kernel(self.kernel).weight((self.t - doses) / h)
        return kernel / (h * self.density * self.mass(doses, h))

    def mass(self, doses: Array, h: float) -> Array:
        return get_kernel(self.kernel).mass(doses, h) if self.renormalise else np.ones_like(doses)

    def at(self, doses: Any, h: float) -> Array:
        """Γ_i(p_i), for doses p on [0, 1]: one for everybody, or one a row."""
        doses = np.broadcast_to(doses, self.n)
        predicted = along_curves(self.curves, doses)
        return self.weights(doses, h) * (self.y - predicted) + predicted


def table_width(h: float) -> int:
    return max(40, int(np.ceil(STEPS_PER_BANDWIDTH / h - 1e-9))) + 1


def tabulate(scores: Scores, h: float, merge: bool = True) -> Table:
    """The table at bandwidth h. `merge` adds up the rows of people whom no rule can tell apart."""
    x, group = distinct_rows(snap(scores.x, COVARIATE_BITS))
    width = table_width(h)
    centre, spread = float(scores.mean(scores.y)), float(scores.y.std()) or 1.0
    distances = np.arange(KERNEL_SUBSTEPS * (width - 1) + 2) / (KERNEL_SUBSTEPS * (width - 1))
    profile = get_kernel(scores.kernel).weight(distances / h) / h
    values = np.zeros((x.shape[1] if merge else scores.n, width), np.float32, order="F")
    weight = scores.relative_weight * np.ones(scores.n)
    people = (scores.y, scores.t, scores.density, scores.curves, weight)
    row = group if merge else np.arange(scores.n)
    doses = scores.scales.treatment.nearest_allowed(np.arange(width) / (width - 1), unit=True)
    variance = _fill(*people, row, doses, profile, scores.mass(doses, h), centre, spread, values)
    return Table(values, x, group, h, centre, spread, float(np.sqrt(variance)))


@compiled(inline="always")
def _between(values: Array, position: float) -> float:
    left = min(np.uint64(np.int64(position)), np.uint64(len(values) - 2))
    return values[left] + (position - np.int64(left)) * (values[left + np.uint64(1)] - values[left])


@compiled()
def _fill(
    y: Array,
    t: Array,
    density: Array,
    curves: Array,
    weight: Array,
    row: Array,
    doses: Array,
    profile: Array,
    mass: Array,
    centre: float,
    spread: float,
    values: Array,
) -> float:
    """Add each person's scores to their row. Returns the sum of the scores' variances."""
    width, variance = values.shape[1], 0.0
    inverse_mass = 1 / mass
    for i in np.argsort(row, kind="mergesort"):
        curve, out, inverse_density = curves[i], values[row[i]], 1 / density[i]
        total, squares = 0.0, 0.0
        for j in range(width):
            predicted = _between(curve, doses[j] * (len(curve) - 1))
            kernel = _between(profile, abs(t[i] - doses[j]) * (len(profile) - 2))
            score = kernel * inverse_mass[j] * inverse_density * (y[i] - predicted) + predicted
            score = weight[i] * (score - centre) * (2.0**SCORE_BITS / spread)
            score = np.rint(score) * 2.0**-SCORE_BITS
            out[j] += score
            total, squares = total + score, squares + score * score
        variance += max(squares / width - (total / width) ** 2, 0.0)
    return variance
