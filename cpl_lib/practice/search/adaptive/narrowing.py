"""Keeping a rule to the covariates that change the best dose.

The outcome model reads z, which holds the covariates and the controls. A rule reads x, which holds
only the covariates. This module translates the model's effect modifiers from z to x.
"""

from collections.abc import Sequence
from itertools import combinations, product

import numpy as np

from cpl_lib.method.nuisances.crossfit import CURVE_DOSES
from cpl_lib.practice.nuisances.outcome import Modifiers
from cpl_lib.rules.classes.base import PolicyClass
from cpl_lib.support.arrays import Array
from cpl_lib.tables.sample import Sample

MOST_PAIRS = 6  # with more possible pairs than this, only the model's own interactions are offered
MOST_PROXIES = 4
SMALLEST_PROXY_CORRELATION = 0.1
PROXY_CRITICAL_VALUE = 4  # in standard errors of a correlation, which are 1/√n


def narrowed(
    classes: Sequence[PolicyClass], sample: Sample, modifiers: Modifiers, curves: Array
) -> list[PolicyClass]:
    """The classes, each kept to the effect modifiers. A class may drop out as redundant.

    A column that sets each row's cost is always a modifier. A rule cannot read a control, so if a
    control is a modifier, the covariates that best predict the best dose serve as its proxies.
    """
    cost_column = sample.scales.cost_column
    of_cost = {(column,) for column, name in enumerate(sample.z_names) if name == cost_column}

    used: set[int] = set()
    interactions: set[tuple[int, ...]] = set()
    needs_proxies = False
    for modifier in modifiers | of_cost:
        covariates = [sample.covariates_for(column) for column in modifier]
        used.update(*covariates)
        interactions.update(tuple(sorted(each)) for each in product(*covariates))
        needs_proxies = needs_proxies or not all(covariates)
    if needs_proxies:
        used |= _proxies(sample.x, CURVE_DOSES[curves.argmax(axis=1)])

    # Two labels of one categorical covariate cannot interact.
    names = [axis.name for axis in sample.scales.covariates]
    pairs = [pair for pair in combinations(sorted(used), 2) if names[pair[0]] != names[pair[1]]]
    if len(pairs) > MOST_PAIRS:
        pairs = [pair for pair in pairs if pair in interactions]

    columns = tuple((each, _most_pieces(sample.x[:, each])) for each in sorted(used))
    kept = [each.narrowed(columns, tuple(pairs), classes) for each in classes]
    return [each for each in kept if each is not None]


def _most_pieces(covariate: Array) -> int:
    """A piecewise-linear function needs no more pieces than there are steps between the values."""
    return max(len(np.unique(covariate)) - 1, 1)


def _proxies(x: Array, best_doses: Array) -> set[int]:
    """The covariates that are most clearly correlated with each row's best dose."""
    n = len(x)
    centred = x - x.mean(axis=0)
    covariances = (best_doses - best_doses.mean()) @ centred / n
    correlations = np.abs(covariances) / (centred.std(axis=0) * best_doses.std() + 1e-12)
    threshold = max(SMALLEST_PROXY_CORRELATION, PROXY_CRITICAL_VALUE / np.sqrt(n))
    strongest = np.argsort(-correlations)[:MOST_PROXIES]
    return {int(each) for each in strongest if correlations[each] > threshold}
