"""A second opinion on the outcome: a Gaussian process, in which all the columns act together.

    m(t, z) = f(z) + Σ_k φ_k(t) g_k(z),   with a Gaussian kernel on f and another on every g_k.

The terms of `growth` read one or two columns each, and are either in or out. Here every column is
in, and all is shrunk. Distance is measured by the outer product of the first model's gradients, so
an index of many columns counts as one.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cpl_lib.practice.nuisances.smooth.bases import Bases, Columns, Kernel
from cpl_lib.practice.nuisances.smooth.growth import RIPPLES, Growth, fit_terms
from cpl_lib.practice.nuisances.smooth.terms import Term
from cpl_lib.support.arrays import Array

Curves = Callable[[Array, Array], Array]  # m, of z and a list of doses
MOST_COLUMNS = 12
PROBED_ROWS, LANDMARKS = 100, 160
EVENLY = 0.1  # is added to a metric of trace 1, for the directions that the first model missed
LEVEL_SIZE, EFFECT_SIZE = 60, 36  # the eigenfunctions of each kernel


def with_kernels(bases: Bases, curves: Curves, t: Array) -> Bases:
    """With a kernel for m's level, and one for the dose's effect. The rows' order is random."""
    slopes = _slopes(curves, bases.columns, bases.z[:PROBED_ROWS], t)
    level = slopes.mean(axis=2)
    effect = (slopes - level[..., None]).reshape(len(slopes), -1)
    kernels = _kernel(level, bases.lines, LEVEL_SIZE), _kernel(effect, bases.lines, EFFECT_SIZE)
    return Bases(replace(bases.columns, kernels=kernels), bases.z, bases.rows)


def grow_kernel(first: Growth, chosen: Growth, bases: Bases, t: Array, y: Array) -> Growth:
    """The seedling `first` with the kernels' terms, under the noise that `chosen` found.

    The φ_k come in bands from slow to quick, and so do the g_k. Each pair has its own penalty.
    The waves are straight at the ends of the range, so the square and the cube let m bend there.
    """
    frame = first.surface.frame
    factors = ["line", "square", "slow", "medium"] + ["point_mass"] * (frame.point_mass is not None)
    pairs = [("one", "level broad"), ("one", "level narrow"), ("line", "effect lines")]
    pairs += [(name, f"effect {band}") for name in factors for band in ("broad", "narrow")]
    pairs += [("quick", "effect broad"), ("cube", "constant")]
    terms = [Term(factor, (kind, ())) for factor, kind in pairs]
    variances = {term: 0.05 for term in terms if bases[term.basis].size} | first.variances
    fixed = [term for term in first.variances if term.factor not in RIPPLES]
    return fit_terms(replace(chosen, variances=variances), frame, bases, t, y, fixed)


def _slopes(curves: Curves, columns: Columns, z: Array, t: Array) -> Array:
    """The change in m over a standard deviation of each column, by column, person and dose."""
    moved = np.tile(z, (len(columns.axes), 2, 1, 1))
    for at, (axis, spread) in enumerate(zip(columns.axes, columns.spread)):
        moved[at, :, :, at] = axis.from_unit(axis.to_unit(z[:, at]) + [[spread / 2], [-spread / 2]])
    doses = np.quantile(t, [0.05, 0.25, 0.5, 0.75, 0.95])
    values = curves(moved.reshape(-1, z.shape[1]), doses).reshape(*moved.shape[:3], -1)
    return values[:, 0] - values[:, 1]


def _kernel(slopes: Array, lines: Array, count: int) -> Kernel:
    at = np.sort(np.argsort(-np.sum(slopes**2, axis=1), kind="stable")[:MOST_COLUMNS])
    metric = slopes[at] @ slopes[at].T
    metric = metric / (np.trace(metric) + 1e-9) + EVENLY * np.eye(len(at)) / len(at)
    root = np.linalg.cholesky(metric)
    root /= np.sqrt((lines[:, at] @ root).var(axis=0).sum()) or 1.0
    return Kernel.of(at, root, lines[:LANDMARKS], count)
