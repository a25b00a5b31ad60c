"""The outcome model's third component: a Gaussian process, in which all the columns interact.

    m(t, z) = f(z) + Σ_k a_k(t) f_k(z).

The function f has one Gaussian kernel, the "level" kernel. Every f_k has another, the "effect"
kernel. Forward selection keeps or drops terms in one or two columns. This model instead keeps the
columns together and shrinks them, so it can fit surfaces that pairs of columns cannot.

Each kernel measures distance by the average outer product of the gradients of the other two
components' average (Radhakrishnan and others, 2024). An index of many columns therefore counts as
one direction.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cpl_lib.practice.nuisances.smooth.column_bases import (
    CONSTANT,
    Basis,
    ColumnBases,
    ColumnScaling,
)
from cpl_lib.practice.nuisances.smooth.component import Component, TrainingData, fit_round
from cpl_lib.practice.nuisances.smooth.kernel_features import KernelFeatures
from cpl_lib.practice.nuisances.smooth.surface import Term
from cpl_lib.support.arrays import Array

# A model's predictions, (n, number of doses), from z and a list of doses.
Predictor = Callable[[Array, Array], Array]

MOST_COLUMNS = 12  # that one kernel reads
GRADIENT_ROWS = 100
GRADIENT_DOSE_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
LANDMARKS = 160
LEVEL_FEATURES = 60
EFFECT_FEATURES = 36
# The trace of a multiple of the identity that is added to a metric of trace 1. It keeps the
# directions that the other components missed.
ISOTROPIC_SHARE = 0.1
STARTING_VARIANCE = 0.05


def with_kernels(bases: ColumnBases, predict: Predictor, t: Array) -> ColumnBases:
    """The same bases with the two kernels added, their metrics taken from the model `predict`.

    The level kernel follows the gradient of m averaged over the doses, and the effect kernel
    follows the rest of the gradient. The first rows serve as a subsample, so the rows must be in a
    random order.
    """
    gradients = _gradients(predict, bases.scaling, bases.z[:GRADIENT_ROWS], t)
    of_level = gradients.mean(axis=2)
    of_effect = (gradients - of_level[..., None]).reshape(len(gradients), -1)
    kernels = {
        "level": _kernel_along(of_level, bases.standardised, LEVEL_FEATURES),
        "effect": _kernel_along(of_effect, bases.standardised, EFFECT_FEATURES),
    }
    return ColumnBases(replace(bases.scaling, kernels=kernels), bases.z)


def fit_gaussian_process(initial: Component, selected: Component, data: TrainingData) -> Component:
    """The initial model plus the kernels' terms, under the noise model of `selected`.

    `data.bases` must come from `with_kernels`.
    """
    dose_bases = initial.surface.dose_bases
    terms = _kernel_terms(has_point_mass=dose_bases.point_mass is not None)
    # A column with few distinct values may leave a group of features empty.
    variances = {term: STARTING_VARIANCE for term in terms if data.bases[term.basis].size}
    start = replace(selected, prior_variances=variances | initial.prior_variances)
    return fit_round(start, dose_bases, data, protected=initial.low_frequency_terms)


def _kernel_terms(has_point_mass: bool) -> list[Term]:
    """Each band of functions of the dose, times each group of features, has its own penalty."""
    terms = [
        Term("constant", Basis("level leading")),
        Term("constant", Basis("level trailing")),
        Term("linear", Basis("effect linear")),
    ]
    factors = ["linear", "quadratic", "splines 1-2", "splines 3-5"]
    if has_point_mass:
        factors.append("point_mass")
    for factor in factors:
        terms.append(Term(factor, Basis("effect leading")))
        terms.append(Term(factor, Basis("effect trailing")))
    terms.append(Term("splines 6-10", Basis("effect leading")))
    # The splines are straight at the ends of the range. The polynomials let m bend there.
    terms.append(Term("cubic", CONSTANT))
    return terms


def _gradients(predict: Predictor, scaling: ColumnScaling, z: Array, t: Array) -> Array:
    """The change in m across one standard deviation of each column, with shape (d, rows, doses)."""
    column_count = z.shape[1]
    # The axes are: the column that is moved, up or down, the row, and the column.
    moved = np.tile(z, (column_count, 2, 1, 1))
    for column, axis in enumerate(scaling.axes):
        half_step = scaling.spread[column] / 2
        on_unit = axis.to_unit(z[:, column])
        moved[column, :, :, column] = axis.from_unit(on_unit + [[half_step], [-half_step]])

    doses = np.quantile(t, GRADIENT_DOSE_QUANTILES)
    predictions = predict(moved.reshape(-1, column_count), doses)
    predictions = predictions.reshape(column_count, 2, len(z), len(doses))
    return predictions[:, 0] - predictions[:, 1]


def _kernel_along(gradients: Array, standardised: Array, count: int) -> KernelFeatures:
    """The kernel whose metric is the outer product of the gradients, which have shape (d, any)."""
    steepest_first = np.argsort(-np.sum(gradients**2, axis=1), kind="stable")
    columns = np.sort(steepest_first[:MOST_COLUMNS])
    metric = gradients[columns] @ gradients[columns].T
    isotropic = ISOTROPIC_SHARE * np.eye(len(columns)) / len(columns)
    metric = metric / (np.trace(metric) + 1e-9) + isotropic

    root = np.linalg.cholesky(metric)
    total_variance = (standardised[:, columns] @ root).var(axis=0).sum()
    root /= np.sqrt(total_variance) or 1.0
    return KernelFeatures.fit(columns, root, standardised[:LANDMARKS], count)
