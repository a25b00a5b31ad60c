"""Keeping a rule to the covariates that change the best dose."""

from collections.abc import Sequence
from itertools import combinations, product

import numpy as np

from cpl_lib.method.nuisances.crossfit import CURVE_DOSES
from cpl_lib.practice.nuisances.outcome import Modifiers
from cpl_lib.rules.classes.base import PolicyClass
from cpl_lib.support.arrays import Array
from cpl_lib.tables.sample import Sample

MOST_PAIRS, MOST_STAND_INS = 6, 4


def narrowed(
    classes: Sequence[PolicyClass], sample: Sample, modifiers: Modifiers, curves: Array
) -> list[PolicyClass]:
    """The classes, kept to the modifiers, or to stand-ins for those that are controls."""
    prices = {(at,) for at, name in enumerate(sample.z_names) if name == sample.scales.cost_column}
    found = [[_covariates(sample, at) for at in each] for each in modifiers | prices]
    places = [tuple(sorted(each)) for columns in found for each in product(*columns)]
    used = {at for each in found for column in each for at in column}
    if any(not column for each in found for column in each):
        used |= _stand_ins(sample.x, CURVE_DOSES[curves.argmax(axis=1)])
    columns = tuple((at, max(len(np.unique(sample.x[:, at])) - 1, 1)) for at in sorted(used))
    names = [axis.name for axis in sample.scales.covariates]
    pairs = [(p, q) for p, q in combinations(sorted(used), 2) if names[p] != names[q]]
    if len(pairs) > MOST_PAIRS:
        pairs = [pair for pair in pairs if pair in places]
    kept = (each.narrowed(columns, tuple(pairs), classes) for each in classes)
    return [each for each in kept if each is not None]


def _covariates(sample: Sample, column: int) -> list[int]:
    """The rule's covariates that stand for a column of z. Labels go all together, or not at all."""
    name = sample.z_names[column]
    return [
        at
        for at, axis in enumerate(sample.scales.covariates)
        if name == axis.name or name in (f"{axis.name}={label}" for label in axis.seen)
    ]


def _stand_ins(x: Array, best: Array) -> set[int]:
    """Where a control changes the best dose, the covariates that go most clearly with that dose."""
    centred = x - x.mean(axis=0)
    strength = np.abs((best - best.mean()) @ centred) / (centred.std(axis=0) * best.std() + 1e-12)
    clear = strength > max(0.1 * len(x), 4 * np.sqrt(len(x)))
    return {int(at) for at in np.argsort(-strength)[:MOST_STAND_INS] if clear[at]}
