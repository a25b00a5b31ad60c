"""The debiased Fourier transform of μ(t) = E[Y | T = t] (Section 3.1)."""

from dataclasses import dataclass

import numpy as np
from scipy import integrate, ndimage

from cpl_lib.method.nuisances.neighbours import DENSITY_FLOOR
from cpl_lib.support.arrays import Array
from cpl_lib.support.sampling import Sampled
from cpl_lib.support.streams import assign_folds

MESH = np.linspace(0, 1, 1025)


@dataclass(frozen=True)
class Marginals:
    """Cross-fitted estimates of μ and of the density f_T, on the unit scale."""

    curve: Array  # the folds' average μ̂ on MESH
    correction: Array  # (Y_i - μ̂(T_i)) / f̂_T(T_i), from the other fold, times its weight


def fit_marginals(t: Array, y: Array, seed: int = 0, rows: Sampled | None = None) -> Marginals:
    """A local linear μ̂ and a reflected kernel f̂_T, at Silverman's bandwidth, on two folds."""
    rows = rows or Sampled()
    fold = assign_folds(len(t), 2, seed, "bias bound", rows.cluster)
    curve, correction = np.zeros(len(MESH)), np.empty(len(t))
    for held in (fold == 0, fold == 1):
        mean, density = _smooth(t[~held], y[~held], rows.subset(~held).relative_weight)
        curve += held.mean() * mean
        residual = y[held] - np.interp(t[held], MESH, mean)
        correction[held] = residual / np.maximum(np.interp(t[held], MESH, density), DENSITY_FLOOR)
    return Marginals(curve, correction * rows.relative_weight)


def end_line(curve: Array) -> Array:
    """The straight line through a curve's two end values, on MESH."""
    return curve[0] + (curve[-1] - curve[0]) * MESH


def debiased_transform(t: Array, marginals: Marginals, xi: Array, detrend: bool = True) -> Array:
    """μ̂^FT(ξ) = ∫ μ̂(t) exp(iξt) dt + mean_i (Y_i - μ̂(T_i)) exp(iξT_i) / f̂_T(T_i).

    Cut off at 0 and 1, μ has jumps, and its transform would decay like 1/ξ however smooth it
    is. `detrend` first subtracts the straight line through its two end values.
    """
    curve = marginals.curve - end_line(marginals.curve) if detrend else marginals.curve
    plug_in = integrate.simpson(curve * np.exp(1j * np.outer(xi, MESH)), x=MESH)
    return plug_in + np.array([np.mean(marginals.correction * np.exp(1j * f * t)) for f in xi])


def _smooth(t: Array, y: Array, weight: Array | float) -> tuple[Array, Array]:
    """μ̂ and f̂_T on MESH, from binned data so that the time is linear in n."""
    steps = len(MESH) - 1
    # The offset sends a dose that lies midway between two points to the same one in any units.
    bins = np.floor(t * steps + 0.5 + 1e-7).astype(int)
    counts = np.bincount(bins, weight * np.ones(len(t)), minlength=len(MESH)) / len(t)
    sums = np.bincount(bins, weight * (y - y.mean()), minlength=len(MESH)) / len(t)
    width = max(1.06 * t.std() * len(t) ** -0.2 * steps, 1.0)

    def local(values: Array) -> Array:
        return ndimage.gaussian_filter1d(values, width, mode="constant", truncate=6)

    mass = local(counts) + 1e-3 / (len(t) * width)  # where no dose is near, μ̂ is the mean
    centre, level = local(counts * MESH) / mass, local(sums) / mass
    ridge = (width / steps) ** 2 / (1 + mass * len(t) * width)  # steadies slopes on few rows
    variance = local(counts * MESH**2) / mass - centre**2 + ridge
    slope = (local(sums * MESH) / mass - centre * level) / variance
    density = ndimage.gaussian_filter1d(counts, width, mode="reflect") * steps
    return y.mean() + level + slope * (MESH - centre), density
